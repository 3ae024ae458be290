/* Bracketing calls that make or replace a process without running the fork handlers. */
#ifndef SHIM_PROCESS_H
#define SHIM_PROCESS_H

#include "libiol/fd.h"
#include "shim/sandbox.h"

#define SHARING_OFFSETS(call)                                                                                          \
    __extension__({                                                                                                    \
        iol_fd_before_fork();                                                                                          \
        __typeof__(call) outcome = call;                                                                               \
        iol_fd_after_fork(false);                                                                                      \
        outcome;                                                                                                       \
    })

void shim_before_bare_fork(void);
void shim_after_bare_fork(bool in_child);
bool shim_clone_splits_table(unsigned long flags);

#endif
