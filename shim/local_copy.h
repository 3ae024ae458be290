/*
 * Using the local copy of the libraries; see protocol/local_copy.h. Its path means nothing on another machine, and
 * srun, sbatch and mpirun pass on what they find in their environment. So a program is shown the installed path, which
 * is right everywhere, and the copy's is put in its place at each exec.
 */
#ifndef SHIM_LOCAL_COPY_H
#define SHIM_LOCAL_COPY_H

#include "protocol/local_copy.h"
#include "shim/library_list.h"

/* At start-up. It makes no system call. */
void shim_show_installed_libraries(void);

/* Whether the library is one of those that have a copy, by either path. */
bool shim_is_movable(struct item library);

/* Where the next program is to find them: in the copy, or else where they are installed. False if in neither. */
bool shim_choose_place(char place[IOL_MAX_DIRECTORY]);

/*
 * Returns `variable` itself if it has no movable library, or else a copy at `*room` with the library in `place`.
 * `*room` then moves past it, by at most the lengths of the two and a terminator.
 */
char *shim_move_library(char *variable, const char *place, char **room);

/* Around a call in which libc starts a shell with this process's own environment. */
void shim_show_place(const char *place);
void shim_show_installed_again(void);

#endif
