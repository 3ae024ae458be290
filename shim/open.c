/* The open family, and the functions that make a temporary name. */
#include <stdarg.h>

#include "libiol/path/dispatch.h"

#define MODE_AFTER(flags)                                                                                              \
    __extension__({                                                                                                    \
        va_list rest;                                                                                                  \
        va_start(rest, flags);                                                                                         \
        mode_t mode = (flags)&O_CREAT || ((flags)&O_TMPFILE) == O_TMPFILE ? va_arg(rest, mode_t) : 0;                  \
        va_end(rest);                                                                                                  \
        mode;                                                                                                          \
    })

#define OPEN(name)                                                                                                     \
    PATH_ENTRY(int, name, (IOL_ON(OPEN, path), .flags = flags, .mode = MODE_AFTER(flags)), (path, flags, call.mode),   \
               const char *path, int flags, ...)

#define TEMPORARY(name, open_flags, suffix_length, arguments, ...)                                                     \
    PATH_ENTRY(int, name, (IOL_ON(MKSTEMP, path), .flags = (open_flags), .size = (suffix_length), .unshimmed = true),  \
               arguments, __VA_ARGS__)

#define OPEN_FAMILY(suffix)                                                                                            \
    OPEN(open##suffix)                                                                                                 \
    PATH_ENTRY(int, openat##suffix, (IOL_AT(OPEN, dirfd, path), .flags = flags, .mode = MODE_AFTER(flags)),            \
               (dirfd, path, flags, call.mode), int dirfd, const char *path, int flags, ...)                           \
    PATH_ENTRY(int, creat##suffix, (IOL_ON(OPEN, path), .flags = O_WRONLY | O_CREAT | O_TRUNC, .mode = mode),          \
               (path, mode), const char *path, mode_t mode)                                                            \
    TEMPORARY(mkstemp##suffix, 0, 0, (path), char *path)                                                               \
    TEMPORARY(mkostemp##suffix, flags, 0, (path, flags), char *path, int flags)                                        \
    TEMPORARY(mkstemps##suffix, 0, length, (path, length), char *path, int length)                                     \
    TEMPORARY(mkostemps##suffix, flags, length, (path, length, flags), char *path, int length, int flags)

/* These have no mode, and libc ends a program that would need one. */
#define FORTIFIED_OPEN_FAMILY(suffix)                                                                                  \
    PATH_ENTRY(int, __open##suffix, (IOL_ON(OPEN, path), .flags = flags, .as_given = flags & O_CREAT), (path, flags),  \
               const char *path, int flags)                                                                            \
    PATH_ENTRY(int, __openat##suffix, (IOL_AT(OPEN, dirfd, path), .flags = flags, .as_given = flags & O_CREAT),        \
               (dirfd, path, flags), int dirfd, const char *path, int flags)

POINTER_PATH_ENTRY(mkdtemp, (IOL_ON(MKDTEMP, path)), (path), char *path)

/* musl's headers may define these as the plain names. */
#undef open64
#undef openat64
#undef creat64

/* clang-format off */
OPEN_FAMILY()
OPEN_FAMILY(64)
#ifdef __GLIBC__
FORTIFIED_OPEN_FAMILY(_2)
FORTIFIED_OPEN_FAMILY(64_2)
#ifndef IOL_WRAP
OPEN(__open)
OPEN(__open64)
#endif
#endif
