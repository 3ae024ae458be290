/* One-line messages on stderr, for the daemon and the tools. Control characters in them are shown, not obeyed. */
#ifndef COMMON_FAIL_H
#define COMMON_FAIL_H

#include <stddef.h>

#define EXIT_USAGE 2

__attribute__((format(printf, 1, 2))) void complain(const char *format, ...);
__attribute__((format(printf, 1, 2), noreturn)) void fail(const char *format, ...);
__attribute__((format(printf, 1, 2), noreturn)) void fail_usage(const char *format, ...);

/* Returns its argument, or fails if an allocation gave NULL. */
__attribute__((returns_nonnull)) void *or_fail(void *allocated);

#endif
