/* Numbers and words as `iol` shows them to people. */
#ifndef CLI_FORMAT_H
#define CLI_FORMAT_H

#include <stdint.h>
#include <stdio.h>

struct formatted {
    char text[32];
};

struct formatted format_count(uint64_t count); /* "1,234,567" */
struct formatted format_percent(uint64_t part,
                                uint64_t whole);  /* "0%" and "100%" only when exactly so; "-" of nothing */
struct formatted format_duration(double seconds); /* "12.3 ms" */
struct formatted format_time(uint64_t ns);        /* the same, but "45 µs" for what is short */

static inline const char *format_plural(uint64_t count, const char *one, const char *several)
{
    return count == 1 ? one : several;
}

/* Prints text that someone else chose, so that it cannot steer a terminal. */
void format_print(FILE *out, const char *text);

/* One word, or a whole command, as it would be typed to bash. Free the result. */
char *format_quote(const char *word);
char *format_quote_all(char **words);

/* asprintf that cannot fail. */
__attribute__((format(printf, 1, 2))) char *format_text(const char *format, ...);

#endif
