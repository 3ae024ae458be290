/*
 * Whether a caller's pointer may be read. One that may not is left for the kernel to refuse. Memory in the live part of
 * this thread's stack is taken to be readable; any other page costs a system call.
 */
#ifndef LIBIOL_POINTER_H
#define LIBIOL_POINTER_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define IOL_CHECKED_PAGES 16

/* Pages that were found readable, for a call that follows many pointers. It starts as zeros. */
struct iol_checked_pages {
    uintptr_t pages[IOL_CHECKED_PAGES];
};

/* `checked` may be NULL. */
bool iol_readable(struct iol_checked_pages *checked, const void *address, size_t length);
bool iol_string_readable(struct iol_checked_pages *checked, const char *text);

/* For a hit, which must make no system call: these also trust the pages that were last asked about. */
bool iol_readable_lately(const void *address, size_t length);
bool iol_string_readable_lately(const char *text);

/* Before a seccomp filter, which might forbid the check. Only what can never be mapped is refused from then on. */
void iol_trust_pointers(void);

#endif
