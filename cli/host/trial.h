/* The main job in small, with a private daemon: the user's own daemon, rules and store are left alone. */
#ifndef CLI_HOST_TRIAL_H
#define CLI_HOST_TRIAL_H

#include <stdint.h>

struct trial {
    char *daemon_trouble, *hit_trouble; /* what went wrong, or NULL; free them */
    uint64_t hit_bytes;
};

/* Works in a new subdirectory of `directory`, and removes it. With no daemon, no hit is tried. */
struct trial trial_run(const char *directory);

#endif
