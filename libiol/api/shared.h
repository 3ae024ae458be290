/* Memory that two processes share through a memfd. It cannot shrink under either, and a fork does not inherit it. */
#ifndef LIBIOL_API_SHARED_H
#define LIBIOL_API_SHARED_H

#include <stdbool.h>
#include <stddef.h>

/*
 * Returns a new memfd and maps it writable. With `only_writer`, that is the only way that anyone will ever have to
 * change it.
 */
int iol_shared_new(const char *name, size_t size, bool only_writer, void **memory);

/* -EPROTO unless `fd` has this size and is sealed against shrinking. */
int iol_shared_map(int fd, size_t size, int protection, void **memory);

#endif
