/*
 * The engine's state for one stream that reads a regular file.
 *
 * A window pins one cache block, but shows the stream only a slice of it: the very bytes that libc would have read
 * into its buffer. Each refill checks that the block is still current and moves the descriptor's offset by the
 * slice. So the stream is exactly as old as a stock one, and its descriptor stands exactly where a stock one's would.
 *
 * The stream's lock guards all of this.
 */
#ifndef LIBSTDIO_IOL_WINDOW_H
#define LIBSTDIO_IOL_WINDOW_H

#include "libiol/fd/fd.h"

struct iol_window {
    uint64_t calls; /* not yet in the counters */
    struct iol_view view;

    /* Kept by the adapter. */
    char *slice; /* what the stream points into; NULL while it uses its own buffer */
    size_t slice_length;
    char *own_buffer;
    bool program_owns_buffer;
    bool may_slide;
};

/* NULL unless reads of `fd` may use the cache. */
struct iol_window *iol_window_open(int fd);
void iol_window_close(struct iol_window *window, int fd);

/*
 * Does what read(fd, ..., length) would, but points `*data` at the bytes. They stay until the next slide or release.
 * IOL_PASS if they have to be copied.
 */
ssize_t iol_window_slide(struct iol_window *window, int fd, size_t length, const char **data);

/* Unpins the block. The stream must no longer point into it. */
void iol_window_release(struct iol_window *window);

enum iol_delivery {
    IOL_IN_PLACE,
    IOL_TO_CALLER, /* a large read, which libc too takes past the buffer */
    IOL_TO_BUFFER,
};

void iol_window_count_read(struct iol_window *window, int fd, ssize_t result, enum iol_delivery delivery);
void iol_window_count_calls(struct iol_window *window, int fd);

/* lseek for a stream, which may have no window. The result is in the terms of libiol/fd/fd.h. */
off_t iol_stream_seek(int fd, off_t offset, int whence);

#endif
