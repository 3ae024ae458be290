#include "cli/format.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#include "common/escape.h"
#include "common/fail.h"

struct formatted format_count(uint64_t count)
{
    char digits[24];
    struct formatted words = {0};
    int left = snprintf(digits, sizeof digits, "%" PRIu64, count);
    char *end = words.text;
    for (const char *digit = digits; *digit; digit++) {
        *end++ = *digit;
        if (--left && left % 3 == 0)
            *end++ = ',';
    }
    return words;
}

struct formatted format_percent(uint64_t part, uint64_t whole)
{
    if (!whole)
        return (struct formatted){"-"};
    double percent = 100 * (double)part / (double)whole;
    if (part > 0 && percent < 1)
        return (struct formatted){"<1%"};
    struct formatted words;
    snprintf(words.text, sizeof words.text, "%.0f%%", part < whole && percent > 99 ? 99 : percent);
    return words;
}

struct formatted format_duration(double seconds)
{
    struct formatted words;
    if (seconds < 1)
        snprintf(words.text, sizeof words.text, "%.*f ms", seconds < 0.1, seconds * 1000);
    else
        snprintf(words.text, sizeof words.text, "%.*f s", seconds < 100 ? 2 : 0, seconds);
    return words;
}

struct formatted format_time(uint64_t ns)
{
    if (ns >= 999500)
        return format_duration((double)ns / 1e9);
    struct formatted words;
    snprintf(words.text, sizeof words.text, "%.*f µs", ns < 9950, (double)ns / 1e3);
    return words;
}

void format_print(FILE *out, const char *text)
{
    char *shown = or_fail(escape_text(text));
    fputs(shown, out);
    free(shown);
}

static bool printable(const char *word)
{
    char *shown = or_fail(escape_text(word));
    bool same = !strcmp(shown, word);
    free(shown);
    return same;
}

static void quote(FILE *out, const char *word)
{
    static const char plain[] = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_-+=.,/:@%";
    if (*word && !word[strspn(word, plain)]) {
        fputs(word, out);
        return;
    }
    bool coded = !printable(word);
    fputs(coded ? "$'" : "'", out);
    for (const unsigned char *at = (const unsigned char *)word; *at; at++) {
        if (coded && (*at < ' ' || *at > '~' || *at == '\'' || *at == '\\'))
            fprintf(out, "\\x%02x", *at);
        else if (*at == '\'')
            fputs("'\\''", out);
        else
            putc(*at, out);
    }
    putc('\'', out);
}

char *format_quote_all(char **words)
{
    char *text = NULL;
    size_t length;
    FILE *out = or_fail(open_memstream(&text, &length));
    for (char **word = words; *word; word++) {
        if (word != words)
            putc(' ', out);
        quote(out, *word);
    }
    fclose(out);
    return or_fail(text);
}

char *format_quote(const char *word)
{
    return format_quote_all((char *[]){(char *)word, NULL});
}

char *format_text(const char *format, ...)
{
    char *text;
    va_list arguments;
    va_start(arguments, format);
    int length = vasprintf(&text, format, arguments);
    va_end(arguments);
    return or_fail(length < 0 ? NULL : text);
}
