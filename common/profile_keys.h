/* The keys under which a command's profile is kept. Stores and packs hold them, so they never change. */
#ifndef COMMON_PROFILE_KEYS_H
#define COMMON_PROFILE_KEYS_H

#include <stdint.h>

enum profile_key {
    KEY_OF_COMMAND, /* all its words, and its working directory */
    KEY_OF_PROGRAM, /* its first two words but for options: `python train.py` */
    PROFILE_KEYS
};

/* Each is odd. */
void profile_keys_make(uint64_t keys[PROFILE_KEYS], const char *trees, const char *cwd, char *const *command);

#endif
