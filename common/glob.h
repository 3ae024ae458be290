/* A rule's glob as it was typed, and the patterns by which it matches the real paths of files. */
#ifndef COMMON_GLOB_H
#define COMMON_GLOB_H

#include <stdbool.h>
#include <stdint.h>

#define GLOB_MAX_CHOICES 64

/* Zero matches nothing. The first pattern is the whole glob, tidied: two spellings of one glob share it. */
struct glob_patterns {
    char **items;
    uint32_t count, capacity;
};

/* Returns NULL, or else words that complete "the glob 'GLOB' ...". Free the patterns either way. */
const char *glob_compile(struct glob_patterns *patterns, const char *glob);

/* Takes the pattern over, even if there is no memory to add it. */
bool glob_add(struct glob_patterns *patterns, char *pattern);
bool glob_matches(const struct glob_patterns *patterns, const char *path);
void glob_free(struct glob_patterns *patterns);

/* Each of these returns a new string, or NULL with errno set. */

/* A glob that matches this path alone. */
char *glob_escape(const char *path);

/* With a leading ~ or $NAME replaced, and without needless slashes and dots. ENOENT if that stands for nothing. */
char *glob_tidy(const char *glob);

/* Absolute, with the links resolved in as much of it as exists and has no wildcard. */
char *glob_resolve(const char *glob);

#endif
