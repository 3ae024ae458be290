/* Facts about this machine that decide how much IO-Lite can gain. */
#ifndef CLI_HOST_MACHINE_H
#define CLI_HOST_MACHINE_H

#include <stdint.h>

/* A monotonic clock. */
double machine_seconds(void);

/* The cost of an empty system call. Takes under a millisecond to measure. */
double machine_syscall_ns(void);

struct setting {
    char text[128];
};

/* The first line of a file under /proc or /sys; of a list such as "a [b] c", the choice. Empty if there is none. */
struct setting machine_setting(const char *path);

/* What follows "KEY:" in a file such as /proc/cpuinfo. */
struct setting machine_field(const char *path, const char *key);

#endif
