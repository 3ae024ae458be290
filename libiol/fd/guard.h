/*
 * Keeps what this library does to a description on its own account, as for a fork, apart from what the program's other
 * threads do with it. Otherwise a seek or a swap could land on a number that has meanwhile been given to another file.
 * Guards of one kind do not exclude each other. A thread that has one waits for no other, so signal handlers are safe.
 */
#ifndef LIBIOL_FD_GUARD_H
#define LIBIOL_FD_GUARD_H

#include "libiol/fd/table.h"

enum iol_guard_kind {
    IOL_GUARD_UPKEEP,  /* giving the offset back or swapping. No number of the description is closed meanwhile */
    IOL_GUARD_PROGRAM, /* a short call of the program's: a dup, or one that moves a stand-in's offset */
};

struct iol_guard {
    struct iol_description *description; /* NULL if the number is not in the table */
    _Atomic uint16_t *count;             /* NULL if nothing needed guarding */
};

struct iol_guard iol_guard_take(int fd, enum iol_guard_kind kind);
void iol_guard_drop(struct iol_guard guard);

/* Around the program's dup. `to` is -1 where the kernel picks it. */
void iol_guard_duplication(int from, int to);
void iol_guard_duplication_end(void);

/* In the child of a fork, which has none of the threads that held them. */
void iol_guards_forget(struct iol_description *description);

/* Under IOL_GUARD_UPKEEP: each number of the description gets `real`, and keeps its own close-on-exec flag. */
void iol_put_in_place(const struct iol_description *description, int real);

#endif
