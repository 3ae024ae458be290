#include "common/profile_keys.h"

#include "protocol/layout.h"

static uint64_t hash_text(uint64_t hash, const char *text)
{
    do
        hash = (hash ^ (unsigned char)*text) * IOL_HASH_MULTIPLIER;
    while (*text++);
    return hash | 1;
}

void profile_keys_make(uint64_t keys[PROFILE_KEYS], const char *trees, const char *cwd, char *const *command)
{
    keys[KEY_OF_PROGRAM] = hash_text(0, trees);
    keys[KEY_OF_COMMAND] = hash_text(keys[KEY_OF_PROGRAM], cwd);
    for (int words = 0; *command; command++) {
        keys[KEY_OF_COMMAND] = hash_text(keys[KEY_OF_COMMAND], *command);
        if (**command != '-' && words++ < 2)
            keys[KEY_OF_PROGRAM] = hash_text(keys[KEY_OF_PROGRAM], *command);
    }
}
