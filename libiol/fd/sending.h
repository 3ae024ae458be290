/* sendfile and splice from a file in a stable tree. Where its copy has all the bytes, the call is made on that. */
#ifndef LIBIOL_FD_SENDING_H
#define LIBIOL_FD_SENDING_H

#include <sys/types.h>

#include "libiol/cache/stored.h"

struct iol_sending {
    /* For the real call, in place of the program's own. */
    int fd;
    off_t *offset;

    off_t *given_offset, start, copy_offset;
    bool has_copy;
    struct iol_request request;
    struct iol_stored stored;
};

/* After iol_fd_reading. */
void iol_sending_begin(struct iol_sending *sending, int fd, off_t *offset, size_t length);

/* Returns `result`, which is the real call's, and keeps errno. */
ssize_t iol_sending_end(struct iol_sending *sending, ssize_t result);

#endif
