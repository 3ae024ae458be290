/* Looking into the file of a program that is about to start. */
#ifndef SHIM_PROGRAM_H
#define SHIM_PROGRAM_H

#include <stdbool.h>

/* As execveat takes it: an empty path means the descriptor itself. */
struct shim_program {
    int dirfd;
    const char *path;
    bool searched; /* in PATH, unless it has a slash */
};

/* True if it, or a script's interpreter, is for another processor or libc than this code. False when in doubt. */
bool shim_program_is_foreign(struct shim_program program);

/* Closing any descriptor of a file drops the process's POSIX locks on it, so no program is opened after this. */
void shim_before_posix_lock(void);

enum shim_linkage {
    SHIM_NO_PROGRAM,
    SHIM_DYNAMIC,     /* or a script for one that is */
    SHIM_OUT_OF_REACH /* static, set-user-ID, foreign, or not to be told */
};

enum shim_linkage shim_program_linkage(struct shim_program program);

#endif
