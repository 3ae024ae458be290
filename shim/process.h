/* Bracketing calls that make or replace a process without running the fork handlers. */
#ifndef SHIM_PROCESS_H
#define SHIM_PROCESS_H

#include "libiol/fd/fd.h"
#include "shim/sandbox.h"

#define SHARING_OFFSETS(call)                                                                                          \
    __extension__({                                                                                                    \
        iol_fd_before_fork();                                                                                          \
        __typeof__(call) outcome = call;                                                                               \
        iol_fd_after_fork(false);                                                                                      \
        outcome;                                                                                                       \
    })

/*
 * Set only where another copy of this code follows and is the active one, as in a relinked program under `iol run`,
 * and under a checker. The entry points that otherwise make their system call themselves then go through the next.
 */
#pragma GCC visibility push(hidden)
extern void *shim_next_vfork;
extern long (*shim_next_syscall)(long number, ...);
extern void (*shim_next_exit)(int status);
#pragma GCC visibility pop

void shim_before_bare_fork(void);
void shim_after_bare_fork(bool in_child);
bool shim_clone_splits_table(unsigned long flags);
void shim_before_unsharing(int flags);

#endif
