/* The inline half of the musl adapter; see adapter.h. */
#ifndef LIBSTDIO_IOL_MUSL_H
#define LIBSTDIO_IOL_MUSL_H

/* The start of musl's FILE, which its headers keep opaque. iol_adapter_start checks it. */
struct iol_musl_stream {
    unsigned flags;
    char *next, *end;
    int (*close)(FILE *);
    char *write_end, *write_next, *unused, *write_start;
    size_t (*read)(FILE *, char *, size_t);
    size_t (*write)(FILE *, const char *, size_t);
    off_t (*seek)(FILE *, off_t, int);
    char *buffer;
    size_t buffer_size;
    FILE *neighbours[2];
    int fd, pipe_pid;
    long lock_count;
    int orientation;
    _Atomic int lock; /* negative until the stream needs one */
    int line_end;
    struct iol_window *window; /* musl's cookie, which a stream on a descriptor does not use */
};

size_t iol_musl_read_hook(FILE *file, char *destination, size_t length);

static inline struct iol_musl_stream *iol_musl(FILE *stream)
{
    return (struct iol_musl_stream *)stream;
}

static inline bool iol_musl_is_hooked(FILE *stream)
{
    return iol_streams_hooked && iol_musl(stream)->read == iol_musl_read_hook;
}

static inline struct iol_window *iol_stream_window(FILE *stream)
{
    return iol_musl_is_hooked(stream) ? iol_musl(stream)->window : NULL;
}

static inline char **iol_stream_next(FILE *stream)
{
    return &iol_musl(stream)->next;
}

static inline size_t iol_stream_unread(FILE *stream)
{
    return iol_musl(stream)->end - iol_musl(stream)->next;
}

static inline bool iol_stream_has_byte(FILE *stream)
{
    return iol_streams_hooked && iol_stream_unread(stream) > 0;
}

static inline bool iol_stream_needs_lock(FILE *stream)
{
    return IOL_LOAD(iol_musl(stream)->lock) >= 0;
}

static inline bool iol_stream_refuses_lines(FILE *stream)
{
    (void)stream;
    return false;
}

enum {
    IOL_MUSL_ENTERED = 1,
    IOL_MUSL_LOCKED = 2,
};

int iol_stream_enter(FILE *stream, size_t room);
void iol_stream_leave(FILE *stream, int entry);

/* Moves the slice to the stream's own buffer. Returns whether it took the lock, which keeps it there. */
bool iol_musl_before_store(FILE *file);

/* Gives back the byte just read, as parsers do, which needs no store. False if `byte` is another. */
bool iol_musl_step_back(FILE *file, int byte);

#endif
