/* Descriptor calls, by whatever way a test has come by them. */
#ifndef T_BYPASS_CALLS_H
#define T_BYPASS_CALLS_H

#include <sys/types.h>

struct calls {
    int (*open)(const char *path, int flags, ...);
    ssize_t (*read)(int fd, void *buffer, size_t length);
    ssize_t (*write)(int fd, const void *buffer, size_t length);
    int (*close)(int fd);
};

#endif
