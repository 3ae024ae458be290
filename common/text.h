/*
 * Text files as people save them: UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, with any line ends,
 * and with fields apart by commas, semicolons, bars, tabs or spaces and quoted as in CSV.
 */
#ifndef COMMON_TEXT_H
#define COMMON_TEXT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define TEXT_ERROR_SIZE 1024

struct text {
    const char *name;
    char *data, *next, *end; /* UTF-8, cut up in place as it is read */
    size_t line;             /* the number of the line last read */
    char error[TEXT_ERROR_SIZE];
};

/* Reads a whole file of at most `limit` bytes; "-" is the standard input. Close it even after a failure. */
bool text_open(struct text *text, const char *path, uint64_t limit);
void text_close(struct text *text);

/* The next line as it stands, or NULL at the end. */
char *text_raw_line(struct text *text);

/* The next line that is not blank, separators alone, or a # comment; trimmed. */
char *text_line(struct text *text);

/* The same, but comments too, for a format in which a name may begin with #. */
char *text_line_or_comment(struct text *text);

/*
 * A # may begin a comment or belong to a name, and only the format can tell. Offers `take` a copy of the line up to
 * each of its first few, and then the whole line, until it accepts one. If it accepts none, the error that stays is
 * the one for the likeliest.
 */
bool text_take_line(struct text *text, const char *line, bool (*take)(void *context, char *line), void *context);

/* Sets `error` to the file's name, the line's number and the message. Returns false. */
__attribute__((format(printf, 2, 3))) bool text_fail(struct text *text, const char *format, ...);

/* The first comma, semicolon, bar or tab outside quotes, or else a space. */
char text_separator(const char *line);

/* Splits a line in place, without its trailing empty fields. Returns how many there are, or fails with -1. */
int text_fields(struct text *text, char *line, char separator, char **fields, int most);

/*
 * Cuts off the first word, quoted as in CSV, a shell or a word processor, and splits the rest at blanks and separators
 * alike. Returns as text_fields does.
 */
int text_words(struct text *text, char *line, char **words, int most);

/* Decimal digits alone. */
bool text_number(const char *field, uint64_t *number);

/* A whole number as a spreadsheet may write it too: 1200.0, 1,200, 1 200 or 1.200e+03. Not 1.200, which is unclear. */
bool text_cell_number(const char *field, uint64_t *number);

/* A whole number from -limit to limit. */
bool text_signed(const char *field, int limit, int *number);

/* The field, quoted if text_fields needs that to read it back. Free it; NULL without memory. */
char *text_quote(const char *field);

#endif
