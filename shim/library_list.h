/* The loader's lists of libraries, LD_PRELOAD and LD_AUDIT. */
#ifndef SHIM_LIBRARY_LIST_H
#define SHIM_LIBRARY_LIST_H

#include <stdbool.h>
#include <stddef.h>

#define PRELOAD "LD_PRELOAD="
#define AUDIT "LD_AUDIT="

/* One library in a list. */
struct item {
    const char *start;
    size_t length;
};

bool shim_item_ends_with(struct item item, const char *end);

/* The first mention of a library in a list, which may be NULL; of length 0 if there is none. */
struct item shim_find_library(const char *list, const char *name);

/* The shim or the audit module, if this entry of the environment is its list and has it. */
struct item shim_own_library(const char *variable);

#endif
