/*
 * Start-up, and the functions in which libc opens, replaces or closes a descriptor by itself. These keep the
 * descriptor table true even where the streams are left alone.
 */
#include <fcntl.h>
#include <stdio_ext.h>
#include <string.h>

#include "libiol/entry.h"
#include "libiol/fd/fd.h"
#include "libiol/fd/write_behind.h"
#include "libiol/meter/calls.h"
#include "libiol/path/path.h"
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

static int open_flags(FILE *stream, const char *mode)
{
    int access = !__fwritable(stream) ? O_RDONLY : __freadable(stream) ? O_RDWR : O_WRONLY;
    return access | (*mode == 'a' ? O_CREAT | O_APPEND : *mode == 'w' ? O_CREAT | O_TRUNC : 0);
}

static unsigned before_opening(const char *path, const char *mode)
{
    /* The first truncates the file, and the second asks where it ends. */
    if (*mode == 'w' || *mode == 'a')
        iol_write_behind_await_path(AT_FDCWD, path);
    return iol_fd_epoch();
}

static FILE *opened(FILE *stream, const char *mode, unsigned epoch)
{
    if (stream && iol_interposing()) {
        iol_fd_opened(descriptor_of(stream), open_flags(stream, mode), epoch);
        adopt(stream);
    }
    return stream;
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

/* With no path, musl keeps the description and changes its flags; the table then meets it as an inherited one. */
static FILE *reopened(FILE *stream, const char *path, const char *mode, unsigned epoch)
{
#ifndef __GLIBC__
    if (!path)
        return stream;
#endif
    (void)path;
    return opened(stream, mode, epoch);
}

static FILE *metered(const char *path, FILE *stream)
{
    if (iol_metering() && path)
        iol_meter_open(AT_FDCWD, path, stream ? descriptor_of(stream) : -1);
    return stream;
}

/* After libc has opened a stream, or failed to. */
static FILE *stop_clock(FILE *stream)
{
    if (iol_metering())
        iol_clock_stop(!stream && errno == ENOENT ? IOL_MISSING : IOL_OPENING);
    return stream;
}

#define TIMED_OPEN(call) (iol_metering() ? stop_clock((iol_clock_start(), (call))) : (call))

typedef FILE *opener(const char *path, const char *mode);

/* -1 for a mode that does more than read. */
static int reading_flags(const char *mode)
{
    return *mode != 'r' || mode[1 + strspn(mode + 1, "bec")] ? -1 : O_RDONLY | (strchr(mode, 'e') ? O_CLOEXEC : 0);
}

/* False if the path is to be opened as usual. */
__attribute__((noinline)) static bool open_in_tree(opener *real, const char *path, const char *mode, FILE **stream)
{
    struct iol_opening opening;
    int flags = reading_flags(mode), saved_errno = errno;
    long planned = iol_path_plan_open(&opening, AT_FDCWD, path, flags, false);
    *stream = NULL;
    if (planned)
        return planned != IOL_PASS && iol_result(planned);
    unsigned epoch = iol_fd_epoch();
    *stream = TIMED_OPEN(real(opening.role == IOL_ROLE_COPY ? opening.copy : path, mode));
    if (*stream && iol_path_opened(&opening, descriptor_of(*stream), flags, epoch)) {
        adopt(*stream);
        return true;
    }
    if (*stream)
        fclose(*stream);
    else if (opening.role != IOL_ROLE_COPY)
        return true;
    errno = saved_errno;
    return false;
}

#define OPENERS(suffix)                                                                                                \
    ENTRY(FILE *, fopen##suffix, const char *path, const char *mode)                                                   \
    {                                                                                                                  \
        FILE *stream;                                                                                                  \
        if (iol_stable_on && open_in_tree(REAL(fopen##suffix), path, mode, &stream))                                   \
            return metered(path, stream);                                                                              \
        unsigned epoch = before_opening(path, mode);                                                                   \
        return metered(path, opened(TIMED_OPEN(REAL(fopen##suffix)(path, mode)), mode, epoch));                        \
    }                                                                                                                  \
    ENTRY(FILE *, freopen##suffix, const char *path, const char *mode, FILE *stream)                                   \
    {                                                                                                                  \
        unsigned epoch = before_opening(path, mode);                                                                   \
        before_reopening(stream, path);                                                                                \
        return metered(path, reopened(TIMED_OPEN(REAL(freopen##suffix)(path, mode, stream)), path, mode, epoch));      \
    }                                                                                                                  \
    ENTRY(FILE *, tmpfile##suffix, void)                                                                               \
    {                                                                                                                  \
        unsigned epoch = iol_fd_epoch();                                                                               \
        return opened(REAL(tmpfile##suffix)(), "w+", epoch);                                                           \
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
