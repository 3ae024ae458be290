/* Reading a seccomp filter, to learn whether the process would survive the system calls that mark a mapped file. */
#ifndef SHIM_FILTER_H
#define SHIM_FILTER_H

#include <stdbool.h>

/* `program` is a struct sock_fprog. True if it allows each of them or gives it an error, whatever its arguments. */
bool shim_filter_spares_marking(const void *program);

#endif
