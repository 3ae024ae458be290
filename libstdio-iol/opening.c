/*
 * Start-up, and the functions in which libc opens, replaces or closes a descriptor by itself. These keep the
 * descriptor table true even where the streams are left alone.
 */
#include <fcntl.h>
#include <stdio_ext.h>
#include <string.h>

#include "libiol/entry.h"
#include "libiol/fd/fd.h"
#include "libiol/path/dispatch.h"
#include "libiol/session/session.h"
#include "libstdio-iol/adapter.h"
#include "protocol/fault.h"

bool iol_streams_hooked;

/* After the descriptor table's own start-up. */
__attribute__((constructor(200))) static void start(void)
{
    int saved_errno = errno;
    if (iol_interposing() && !iol_fault("stdio-layout") && iol_adapter_start()) {
        iol_streams_hooked = true;
        iol_fd_streams_hooked();
    }
    errno = saved_errno;
}

/* -1 for a stream in memory, or a closed one. */
static int descriptor_of(FILE *stream)
{
    int saved_errno = errno, fd = fileno(stream);
    errno = saved_errno;
    return fd;
}

static void adopt(FILE *stream)
{
    if (iol_stream_adopt(stream))
        return;
    iol_fd_share(descriptor_of(stream));
    if (!iol_streams_hooked && iol_session())
        iol_count(IOL_COUNT_STDIO_UNKNOWN_LAYOUT, 1);
}

/* Does the flush that freopen begins with, while the table still knows the descriptor. */
static void before_reopening(FILE *stream, const char *path)
{
    int fd = iol_interposing() ? descriptor_of(stream) : -1, saved_errno = errno;
    if (fd < 0)
        return;
    fflush(stream);
    iol_stream_drop_window(stream);
    if (!path)
        iol_fd_share(fd);
    iol_fd_closing(fd);
    errno = saved_errno;
}

static int open_flags(const char *mode)
{
    size_t length = strcspn(mode, ",");
    int flags = memchr(mode, '+', length) ? O_RDWR : *mode == 'r' ? O_RDONLY : O_WRONLY;
    if (*mode == 'w' || *mode == 'a')
        flags |= O_CREAT | (*mode == 'w' ? O_TRUNC : O_APPEND);
    return flags | (memchr(mode, 'x', length) ? O_EXCL : 0) | (memchr(mode, 'e', length) ? O_CLOEXEC : 0);
}

/* With "m", for one, libc maps the file unseen. */
static bool is_plain(const char *mode)
{
    return *mode && strchr("rwa", *mode) && !mode[1 + strspn(mode + 1, "+bcext")];
}

typedef FILE *open_function(const char *path, const char *mode);
typedef FILE *reopen_function(const char *path, const char *mode, FILE *stream);

struct stream_opener {
    struct iol_opener opener;
    open_function *real;
    const char *mode;
    FILE *stream;
};

static FILE *real_fdopen(int fd, const char *mode);

static long open_elsewhere(struct iol_opener *opener, const char *path)
{
    struct stream_opener *own = (struct stream_opener *)opener;
    int saved_errno = errno;
    own->stream = own->real(path, own->mode);
    long result = own->stream ? descriptor_of(own->stream) : -errno;
    errno = saved_errno;
    return result;
}

/* Not through this library's own fdopen, since open_stream adopts the stream. */
static long open_on_descriptor(struct iol_opener *opener, int fd)
{
    struct stream_opener *own = (struct stream_opener *)opener;
    int saved_errno = errno;
    own->stream = real_fdopen(fd, own->mode);
    long result = own->stream ? fd : -errno;
    errno = saved_errno;
    return result;
}

static void close_again(struct iol_opener *opener)
{
    struct stream_opener *own = (struct stream_opener *)opener;
    int saved_errno = errno;
    (void)fclose(own->stream);
    errno = saved_errno;
}

static long result_of(FILE *stream)
{
    return stream ? descriptor_of(stream) : -1;
}

static FILE *adopted(FILE *stream)
{
    if (stream && iol_interposing())
        adopt(stream);
    return stream;
}

static FILE *open_stream(open_function *real, const char *path, const char *mode)
{
    struct stream_opener own = {{open_elsewhere, open_on_descriptor, close_again}, real, mode, NULL};
    struct iol_call call = {IOL_ON(OPEN, path), .flags = open_flags(mode), .mode = 0666, .opener = &own.opener,
                            .as_given = !is_plain(mode)};
    for (iol_call_begin(&call); !call.done;)
        iol_call_end(&call, result_of(own.stream = real(path, mode)));
    return call.result < 0 ? NULL : adopted(own.stream);
}

/* With no path, musl keeps the description and changes its flags; the table then meets it as an inherited one. */
#ifdef __GLIBC__
#define KEEPS_DESCRIPTION(path) false
#else
#define KEEPS_DESCRIPTION(path) (!(path))
#endif

static FILE *reopen_stream(reopen_function *real, const char *path, const char *mode, FILE *stream)
{
    struct iol_opener unused = {0};
    struct iol_call call = {IOL_ON(OPEN, path), .flags = open_flags(mode), .opener = &unused, .as_given = true,
                            .unshimmed = KEEPS_DESCRIPTION(path)};
    before_reopening(stream, path);
    for (iol_call_begin(&call); !call.done;)
        iol_call_end(&call, result_of(stream = real(path, mode, stream)));
    return call.result < 0 ? NULL : call.unshimmed ? stream : adopted(stream);
}

static FILE *open_nameless(FILE *(*real)(void))
{
    unsigned epoch = iol_fd_epoch();
    FILE *stream = real();
    if (stream)
        iol_fd_opened(descriptor_of(stream), open_flags("w+"), epoch);
    return adopted(stream);
}

#define OPENERS(suffix)                                                                                                \
    ENTRY(FILE *, fopen##suffix, const char *path, const char *mode)                                                   \
    {                                                                                                                  \
        return open_stream(REAL(fopen##suffix), path, mode);                                                           \
    }                                                                                                                  \
    ENTRY(FILE *, freopen##suffix, const char *path, const char *mode, FILE *stream)                                   \
    {                                                                                                                  \
        return reopen_stream(REAL(freopen##suffix), path, mode, stream);                                               \
    }                                                                                                                  \
    ENTRY(FILE *, tmpfile##suffix, void)                                                                               \
    {                                                                                                                  \
        return open_nameless(REAL(tmpfile##suffix));                                                                   \
    }

OPENERS()
OPENERS(64)

ENTRY(FILE *, fdopen, int fd, const char *mode)
{
    FILE *stream = REAL(fdopen)(fd, mode);
    if (!stream || !iol_interposing())
        return stream;
    /* The table learns of an inherited descriptor now, so that the stream does not pass for one of libc's own. */
    if (__freadable(stream))
        iol_fd_source(fd);
    if (*mode == 'a')
        iol_fd_flags_changed(fd, O_APPEND);
    adopt(stream);
    return stream;
}

static FILE *real_fdopen(int fd, const char *mode)
{
    return REAL(fdopen)(fd, mode);
}

ENTRY(int, fclose, FILE *stream)
{
    if (!iol_interposing())
        return REAL(fclose)(stream);
    int fd = descriptor_of(stream), late_error = 0;
    if (fd < 0)
        iol_stream_drop_window(stream); /* Perl hides the descriptor to keep it open, and then no close hook runs */
    else if (!iol_stream_is_adopted(stream))
        late_error = iol_fd_closing(fd);
    int result = REAL(fclose)(stream);
    return result ? result : (int)iol_result(late_error);
}

ENTRY(int, pclose, FILE *stream)
{
    if (iol_interposing())
        iol_fd_closing(descriptor_of(stream));
    return REAL(pclose)(stream);
}
