/* TAP output and seeded random numbers for tests written in C. */
#ifndef T_TAP_H
#define T_TAP_H

#include <stdarg.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

static int tap_count, tap_failures;

__attribute__((format(printf, 2, 3))) static inline bool ok(bool passed, const char *name, ...)
{
    va_list arguments;
    va_start(arguments, name);
    printf("%sok %d - ", passed ? "" : "not ", ++tap_count);
    vprintf(name, arguments);
    putchar('\n');
    fflush(stdout);
    va_end(arguments);
    tap_failures += !passed;
    return passed;
}

static inline int done_testing(void)
{
    printf("1..%d\n", tap_count);
    return tap_failures != 0;
}

/* A 64-bit congruential generator, of which only the upper bits are good enough to use. */
static inline uint64_t random_below(uint64_t *seed, uint64_t bound)
{
    *seed = *seed * 6364136223846793005ULL + 1442695040888963407ULL;
    return (uint64_t)(((unsigned __int128)*seed * bound) >> 64);
}

#endif
