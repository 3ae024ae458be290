#ifndef SHIM_ABSENT_H
#define SHIM_ABSENT_H

/* What an entry point calls in place of a function that this process's libc lacks. Never NULL. */
void *shim_stand_in(const char *name);

#endif
