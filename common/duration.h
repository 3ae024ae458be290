/* Lengths of time as people type them: 0, 30s, 10m, 1.5h, 7d. */
#ifndef COMMON_DURATION_H
#define COMMON_DURATION_H

#include <stdbool.h>
#include <stdint.h>

#define DURATION_EXAMPLES "such as 30s, 10m, 1h or 7d"

/* A bare number is seconds. False for anything else, and past ten years. */
bool duration_parse(const char *text, int64_t *nanoseconds);

#endif
