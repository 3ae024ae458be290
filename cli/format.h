/* Numbers and words as `iol` shows them to people. */
#ifndef CLI_FORMAT_H
#define CLI_FORMAT_H

#include <stdint.h>
#include <stdio.h>

struct words {
    char text[32];
};

struct words words_count(uint64_t count);                  /* "1,234,567" */
struct words words_percent(uint64_t part, uint64_t whole); /* "0%" and "100%" only when exactly so; "-" of nothing */
struct words words_duration(double seconds);               /* "12.3 ms" */

static inline const char *words_plural(uint64_t count, const char *one, const char *several)
{
    return count == 1 ? one : several;
}

/* Prints text that someone else chose, so that it cannot steer a terminal. */
void words_print(FILE *out, const char *text);

/* One word, or a whole command, as it would be typed to bash. Free the result. */
char *words_quote(const char *word);
char *words_quote_all(char **words);

/* asprintf that cannot fail. */
__attribute__((format(printf, 1, 2))) char *words_format(const char *format, ...);

#endif
