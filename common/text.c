#include "common/text.h"

#include <errno.h>
#include <fcntl.h>
#include <iconv.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/size.h"

#define SEPARATORS ",;|\t"
#define NO_BREAK_SPACE "\xc2\xa0"
#define MINUS_SIGN "\xe2\x88\x92"
#define MAX_COMMENT_MARKS 8
#define UTF8_MARK "\xef\xbb\xbf"

bool text_fail(struct text *text, const char *format, ...)
{
    int used = text->line ? snprintf(text->error, sizeof text->error, "%.500s: line %zu: ", text->name, text->line)
                          : snprintf(text->error, sizeof text->error, "%.500s: ", text->name);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text->error + used, sizeof text->error - used, format, arguments);
    va_end(arguments);
    return false;
}

static bool read_all(struct text *text, int fd, uint64_t limit)
{
    struct stat status;
    size_t length = 0, expected = fstat(fd, &status) == 0 && S_ISREG(status.st_mode) ? status.st_size : 0;
    for (size_t room = 0; expected <= limit && length <= limit;) {
        if (length == room) {
            room = room ? 2 * room : expected + 4096;
            char *larger = realloc(text->data, room + 1);
            if (!larger)
                return text_fail(text, "out of memory");
            text->data = larger;
        }
        ssize_t got = read(fd, text->data + length, room - length);
        if (got < 0 && errno != EINTR)
            return text_fail(text, "%s", strerror(errno));
        if (got == 0) {
            text->end = text->data + length;
            return true;
        }
        length += got > 0 ? got : 0;
    }
    return text_fail(text, "larger than the limit of %s", size_format(limit).text);
}

/* All of these formats begin with an ASCII character, so the zeros in it tell the encoding where no mark does. */
static const char *wide_encoding(const unsigned char *bytes, size_t length)
{
    bool marked_little = length >= 2 && bytes[0] == 0xff && bytes[1] == 0xfe;
    if (length >= 4 && !bytes[0] && !bytes[1] && bytes[3])
        return "UTF-32BE";
    if (length >= 4 && (marked_little || (bytes[0] && !bytes[1])) && !bytes[2] && !bytes[3])
        return "UTF-32LE";
    if (marked_little || (length >= 2 && bytes[0] && !bytes[1]))
        return "UTF-16LE";
    if (length >= 2 && ((bytes[0] == 0xfe && bytes[1] == 0xff) || (!bytes[0] && bytes[1])))
        return "UTF-16BE";
    return NULL;
}

static bool fail_at(struct text *text, const char *place, const char *message)
{
    text->line = 1;
    for (const char *at = text->data; at < place; at++)
        text->line += *at == '\n' || (*at == '\r' && (at + 1 == place || at[1] != '\n'));
    return text_fail(text, "%s", message);
}

static bool convert(struct text *text, const char *encoding)
{
    iconv_t converter = iconv_open("UTF-8", encoding);
    if (converter == (iconv_t)-1)
        return text_fail(text, "this system cannot decode %s", encoding);
    size_t left = text->end - text->data, room = left / 2 * 3;
    char *wide = text->data, *from = wide;
    text->end = text->data = malloc(room + 1);
    bool converted = text->data && iconv(converter, &from, &left, &text->end, &room) != (size_t)-1;
    iconv_close(converter);
    free(wide);
    if (!text->data)
        return text_fail(text, "out of memory");
    return converted || fail_at(text, text->end, "not text: it begins as UTF-16 or UTF-32 and goes on otherwise");
}

bool text_open(struct text *text, const char *path, uint64_t limit)
{
    bool is_input = !strcmp(path, "-");
    *text = (struct text){.name = is_input ? "standard input" : path};
    int fd = is_input ? STDIN_FILENO : open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return text_fail(text, "%s", strerror(errno));
    bool whole = read_all(text, fd, limit);
    if (!is_input)
        close(fd);
    if (!whole)
        return false;

    const char *encoding = wide_encoding((unsigned char *)text->data, text->end - text->data);
    if (encoding && !convert(text, encoding))
        return false;
    const char *zero = memchr(text->data, 0, text->end - text->data);
    if (zero)
        return fail_at(text, zero, "not text: it holds a zero byte");
    /* DOS tools end a file with Ctrl-Z. */
    text->end -= text->end > text->data && text->end[-1] == '\x1a';
    *text->end = '\0';
    text->next = text->data;
    return true;
}

void text_close(struct text *text)
{
    free(text->data);
    text->data = NULL;
}

char *text_raw_line(struct text *text)
{
    char *line = text->next, *end = line;
    if (line >= text->end)
        return NULL;
    while (*end && *end != '\n' && *end != '\r')
        end++;
    text->next = end + 1 + (end[0] == '\r' && end[1] == '\n');
    *end = '\0';
    text->line++;
    /* On any line, since files get joined. */
    while (*line == UTF8_MARK[0] && !strncmp(line, UTF8_MARK, 3))
        line += 3;
    return line;
}

static size_t blank_length(const char *at, char separator)
{
    if (*at == NO_BREAK_SPACE[0] && at[1] == NO_BREAK_SPACE[1])
        return 2;
    return *at == ' ' || (*at == '\t' && separator != '\t');
}

static char *skip_blanks(char *at, char separator)
{
    for (size_t length; (length = blank_length(at, separator));)
        at += length;
    return at;
}

static char *before_blanks(const char *start, char *end)
{
    while (end > start && (end[-1] == ' ' || end[-1] == '\t' || (end - start > 1 && blank_length(end - 2, 0) == 2)))
        end -= end[-1] == NO_BREAK_SPACE[1] ? 2 : 1;
    return end;
}

char *text_line_or_comment(struct text *text)
{
    for (char *line; (line = text_raw_line(text));) {
        line = skip_blanks(line, 0);
        *before_blanks(line, line + strlen(line)) = '\0';
        if (*line >= '0' && *line <= '9')
            return line;
        /* Excel reads "sep=;" as the name of the separator. */
        bool names_separator = !strncasecmp(line, "sep=", 4) && strlen(line) <= 5;
        if (line[strspn(line, SEPARATORS " \"")] && !names_separator && strncmp(line, "```", 3) != 0)
            return line;
    }
    return NULL;
}

char *text_line(struct text *text)
{
    char *line;
    do
        line = text_line_or_comment(text);
    while (line && *line == '#');
    return line;
}

static bool offer(char *copy, const char *line, const char *end, bool (*take)(void *, char *), void *context)
{
    *before_blanks(copy, mempcpy(copy, line, end - line)) = '\0';
    return *copy && take(context, copy);
}

/* A spreadsheet writes #N/A, #REF! and the like in a cell whose value it lacks. */
static bool may_begin_comment(const char *mark)
{
    size_t length = strspn(mark + 1, "ABCDEFGHIJKLMNOPQRSTUVWXYZ/0");
    bool is_failed_cell = !strncmp(mark, "#N/A", 4) || (length && (mark[length + 1] == '!' || mark[length + 1] == '?'));
    return mark[-1] == ' ' || (strchr(SEPARATORS, mark[-1]) && !is_failed_cell);
}

bool text_take_line(struct text *text, const char *line, bool (*take)(void *context, char *line), void *context)
{
    const char *end = line + strlen(line), *likeliest = end, *mark = line;
    char *copy = malloc(end - line + 1);
    if (!copy)
        return text_fail(text, "out of memory");
    bool taken = false;
    for (int marks = 0; !taken && *line && marks < MAX_COMMENT_MARKS && (mark = strchr(mark + 1, '#')); marks++) {
        if (!may_begin_comment(mark))
            continue;
        taken = offer(copy, line, mark, take, context);
        likeliest = likeliest == end ? mark : likeliest;
    }
    taken = taken || offer(copy, line, end, take, context) ||
            (likeliest != end && offer(copy, line, likeliest, take, context));
    free(copy);
    if (taken)
        *text->error = '\0';
    return taken;
}

char text_separator(const char *line)
{
    for (bool quoted = false; *line; line++) {
        quoted ^= *line == '"';
        if (!quoted && strchr(SEPARATORS, *line))
            return *line;
    }
    return ' ';
}

/* Moves the quoted text to where its quote was. Returns what follows the closing quote, or NULL if there is none. */
static char *unquote(char *field, char **end)
{
    char *from = field + 1;
    for (*end = field; *from; *(*end)++ = *from++)
        if (*from == '"' && *++from != '"')
            return from;
    return NULL;
}

static bool ends_field(char character, char separator)
{
    return !character || character == separator || (separator == ' ' && character == '\t');
}

int text_fields(struct text *text, char *line, char separator, char **fields, int most)
{
    int count = 0, filled = 0;
    for (bool more = true; more; line++) {
        char *field = line = skip_blanks(line, separator), *end;
        if (*field == '"') {
            line = unquote(field, &end);
            if (line && separator != ' ')
                line = skip_blanks(line, separator);
            if (!line || !ends_field(*line, separator))
                return text_fail(text, "a quote is not closed at the end of its field"), -1;
        } else {
            while (!ends_field(*line, separator))
                line++;
            end = before_blanks(field, line);
        }
        more = *line;
        *end = '\0';
        if (count < most)
            fields[count++] = field;
        else if (*field)
            return text_fail(text, "too many fields; put quotes around a name that holds a separator"), -1;
        if (*field)
            filled = count;
    }
    return filled;
}

/* As unquote does, for the quotes that CSV lacks. NULL if the word has none. */
static char *unquote_typed(char *word, char **end)
{
    static const char *const pairs[][2] = {{"'", "'"}, {"\u2018", "\u2019"}, {"\u201c", "\u201d"}};
    for (size_t i = 0; i < sizeof pairs / sizeof *pairs; i++) {
        size_t length = strlen(pairs[i][0]);
        char *close = strncmp(word, pairs[i][0], length) ? NULL : strstr(word + length, pairs[i][1]);
        if (close) {
            *end = (char *)memmove(word, word + length, close - word - length) + (close - word - length);
            return close + length;
        }
    }
    return NULL;
}

/* A backslash keeps a space in the word, and braces keep their commas. */
static char *unescape(char *word, char **end)
{
    bool in_braces = false;
    for (*end = word; *word && !blank_length(word, 0) && (in_braces || !strchr(SEPARATORS, *word)); word++) {
        word += *word == '\\' && word[1] == ' ';
        in_braces = *word == '{' || (in_braces && *word != '}');
        *(*end)++ = *word;
    }
    return word;
}

int text_words(struct text *text, char *line, char **words, int most)
{
    char *end, *rest = *line == '"' ? unquote(line, &end) : unquote_typed(line, &end);
    if (!rest && *line != '"')
        rest = unescape(line, &end);
    if (!rest || (*rest && !blank_length(rest, 0) && !strchr(SEPARATORS, *rest)))
        return text_fail(text, "a quote is not closed at the end of its field"), -1;
    for (char *at = rest; *at; at++)
        memset(at, ' ', strchr(SEPARATORS, *at) ? 1 : blank_length(at, 0));
    rest += *rest != '\0';
    *end = '\0';
    words[0] = line;
    int count = text_fields(text, rest, ' ', words + 1, most - 1);
    return count < 0 ? count : count + 1;
}

bool text_number(const char *field, uint64_t *number)
{
    const char *digit = field;
    for (*number = 0; *digit >= '0' && *digit <= '9'; digit++)
        if (__builtin_mul_overflow(*number, 10, number) || __builtin_add_overflow(*number, *digit - '0', number))
            return false;
    return digit != field && !*digit;
}

static size_t group_mark_length(const char *at)
{
    static const char *const marks[] = {",", " ", "'", "_", NO_BREAK_SPACE, "\u202f"};
    for (size_t i = 0; i < sizeof marks / sizeof *marks; i++)
        if (!strncmp(at, marks[i], strlen(marks[i])))
            return strlen(marks[i]);
    return 0;
}

/* NumPy writes 1.200e+03. A spreadsheet's 1.2E+03 has lost digits, and is refused. */
static bool exponent_number(const char *field, uint64_t *number)
{
    char digits[32];
    const char *fraction = field + 1 + (field[1] == '.');
    size_t places = strspn(fraction, "0123456789");
    uint64_t exponent;
    if (strncasecmp(fraction + places, "e+", 2) != 0 || !text_number(fraction + places + 2, &exponent) ||
        exponent > places || exponent >= sizeof digits - 1 || strspn(fraction + exponent, "0") != places - exponent)
        return false;
    snprintf(digits, sizeof digits, "%c%.*s", *field, (int)exponent, fraction);
    return text_number(digits, number);
}

bool text_cell_number(const char *field, uint64_t *number)
{
    if (text_number(field, number))
        return true;
    char digits[32];
    size_t count = strspn(field, "0123456789");
    if (!count || count >= sizeof digits)
        return false;
    if (count == 1 && exponent_number(field, number))
        return true;
    memcpy(digits, field, count);
    bool may_group = count <= 3 && *field != '0';
    field += count;
    for (size_t mark; may_group && count + 3 < sizeof digits && (mark = group_mark_length(field)) &&
                      strspn(field + mark, "0123456789") == 3;
         field += mark + 3, count += 3)
        memcpy(digits + count, field + mark, 3);
    digits[count] = '\0';
    size_t zeros = *field == '.' || *field == ',' ? strspn(field + 1, "0") : 0;
    return !field[zeros && zeros != 3 ? zeros + 1 : 0] && text_number(digits, number);
}

bool text_signed(const char *field, int limit, int *number)
{
    uint64_t size;
    size_t minus = *field == '-' ? 1 : strncmp(field, MINUS_SIGN, 3) ? 0 : 3;
    if (!text_cell_number(field + minus + (*field == '+'), &size) || size > (uint64_t)limit)
        return false;
    *number = minus ? -(int)size : (int)size;
    return true;
}

char *text_quote(const char *field)
{
    bool begins_plainly = *field && !strchr("#'`\xe2", *field);
    if (begins_plainly && !strpbrk(field, SEPARATORS " \"") && !strstr(field, NO_BREAK_SPACE))
        return strdup(field);
    char *quoted = malloc(2 * strlen(field) + 3), *end = quoted;
    if (!quoted)
        return NULL;
    for (*end++ = '"'; *field; *end++ = *field++)
        if (*field == '"')
            *end++ = '"';
    memcpy(end, "\"", 2);
    return quoted;
}
