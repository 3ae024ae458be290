/* Sizes as people write and read them. */
#ifndef COMMON_SIZE_H
#define COMMON_SIZE_H

#include <stdbool.h>
#include <stdint.h>

/* "4096", "64K", "1.5 GiB", "512mb" (all binary), or "25%" of `memory`. */
bool size_parse(const char *text, uint64_t memory, uint64_t *bytes);

struct size_text {
    char text[16];
};

/* Such as "1.5 GiB". */
struct size_text size_format(uint64_t bytes);

#endif
