/* The inline half of the glibc adapter; see adapter.h. */
#ifndef LIBSTDIO_IOL_GLIBC_H
#define LIBSTDIO_IOL_GLIBC_H

#include "libiol/threads.h"

/* glibc clears _flags2 in a new stream, and has used only its low bits. */
#define IOL_STREAM_HAS_WINDOW (1 << 22)
#define IOL_STREAM_ALLOCATING (1 << 21)

struct iol_jumps;

/* A FILE ends in padding, and is followed by its jump table. */
struct __attribute__((may_alias)) iol_glibc_stream {
    char fields[sizeof(FILE) - sizeof(void *)];
    struct iol_window *window;
    const struct iol_jumps *jumps;
};

static inline struct iol_window *iol_stream_window(FILE *stream)
{
    bool has_window = iol_streams_hooked && stream->_flags2 & IOL_STREAM_HAS_WINDOW;
    return has_window ? ((struct iol_glibc_stream *)stream)->window : NULL;
}

static inline char **iol_stream_next(FILE *stream)
{
    return &stream->_IO_read_ptr;
}

/* A stream with no orientation yet gets one from libc's slow path. */
static inline size_t iol_stream_unread(FILE *stream)
{
    ptrdiff_t unread = stream->_IO_read_end - stream->_IO_read_ptr;
    return stream->_mode < 0 && unread > 0 ? unread : 0;
}

/* Programs have this test compiled into them, so it holds whatever the rest of the layout is. */
static inline bool iol_stream_has_byte(FILE *stream)
{
    return stream->_IO_read_ptr < stream->_IO_read_end;
}

static inline bool iol_stream_needs_lock(FILE *stream)
{
    return __builtin_expect(!iol_single_threaded(), 0) && !(stream->_flags & _IO_USER_LOCK);
}

static inline bool iol_stream_refuses_lines(FILE *stream)
{
    return stream->_flags & _IO_ERR_SEEN;
}

/* glibc never stores into the read buffer of a read-only byte stream, so any of its functions may slide the window. */
static inline int iol_stream_enter(FILE *stream, size_t room)
{
    (void)stream, (void)room;
    return 0;
}

static inline void iol_stream_leave(FILE *stream, int entry)
{
    (void)stream, (void)entry;
}

#endif
