/* The directories that an option names, as people type them: ~/env, $HOME/env, and lists with commas or colons. */
#ifndef CLI_RUN_DIRECTORIES_H
#define CLI_RUN_DIRECTORIES_H

#include <stdint.h>

/* Zero is none. */
struct directories {
    char **at;
    uint32_t count, capacity;
};

/* What exists under the very name that was typed is taken as it is. */
void directories_add(struct directories *directories, const char *typed);

void directories_free(struct directories *directories);

#endif
