/* Lengths of time as people type them: 0, 30s, 1.5h, 1h30m, 90 min, 2days, and Slurm's 01:30:00 or 1-12. */
#ifndef COMMON_DURATION_H
#define COMMON_DURATION_H

#include <stdbool.h>
#include <stdint.h>

#define DURATION_EXAMPLES "such as 30s, 10m, 1h30m, 7d or 01:30:00"

/* A bare number is seconds. False for anything else, and past ten years. */
bool duration_parse(const char *text, int64_t *nanoseconds);

#endif
