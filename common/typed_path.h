/* Paths that no shell has expanded, because they were quoted or are in a file. */
#ifndef COMMON_TYPED_PATH_H
#define COMMON_TYPED_PATH_H

#include <stddef.h>

/* The length of a first component that is ~, ~USER/, $NAME/ or ${NAME}/, without its slash. Otherwise 0. */
size_t path_shorthand_length(const char *typed);

/* What that component stands for, until the next call. NULL if there is no such user or variable. */
const char *path_shorthand_value(const char *typed);

/* The path with it replaced. Free it; NULL if it has none, if that stands for nothing, or without memory. */
char *path_expand_home(const char *typed);

#endif
