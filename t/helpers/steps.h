/* For helpers that a test leads step by step; see `engage` in t/lib-mounts.sh. */
#ifndef T_HELPERS_STEPS_H
#define T_HELPERS_STEPS_H

#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

static inline void require(bool succeeded, const char *what)
{
    if (succeeded)
        return;
    perror(what);
    exit(1);
}

/* Reports a step, and waits for a line or the end of input. */
static inline void step_done(void)
{
    char byte;
    require(write(STDOUT_FILENO, "\n", 1) == 1 && read(STDIN_FILENO, &byte, 1) >= 0, "step");
}

#endif
