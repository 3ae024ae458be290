/* Owns the ring or, where io_uring is blocked, the threads that read in the background. */
#ifndef DAEMON_BASE_READER_H
#define DAEMON_BASE_READER_H

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>
#include <sys/uio.h>

#define READER_DEPTH 64

struct reading {
    int fd;
    uint64_t offset;
    const struct iovec *parts;
    int count;
    void (*done)(struct reading *reading); /* runs in the event loop */
    ssize_t result;                        /* a negative errno value on failure */
};

void reader_start(void);
bool reader_uses_uring(void);

/* At most READER_DEPTH at a time. */
void reader_submit(struct reading *reading);

#endif
