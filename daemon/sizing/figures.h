/* Numbers in the kernel's small text files. */
#ifndef DAEMON_SIZING_FIGURES_H
#define DAEMON_SIZING_FIGURES_H

#include <stdbool.h>
#include <stdint.h>

struct figures {
    char text[16384];
};

/* A file that cannot be read has no figures. */
bool figures_load(struct figures *figures, const char *directory, const char *name);

/* The number that follows `key` at the start of a line or a word. The key "" gives a file's first number. */
uint64_t figures_get(const struct figures *figures, const char *key, uint64_t otherwise);

/* Loads a file for one number. */
uint64_t figures_read(const char *directory, const char *name, const char *key, uint64_t otherwise);

#endif
