/*
 * The glibc adapter. glibc refuses a foreign jump table, so the hooks go into its own two tables for files.
 *
 * When glibc asks for a read into the stream's buffer, the read hook moves the buffer instead: every pointer of the
 * stream is shifted onto the window's slice. glibc's seeking, pushback and scanning then find what they expect.
 */
#include <link.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "libiol/entry.h"
#include "libiol/fd/table.h"
#include "libiol/meter/calls.h"
#include "libstdio-iol/adapter.h"
#include "protocol/sys.h"

/* Bits of _flags that glibc's headers no longer show. */
#define USER_BUFFER 0x1
#define UNBUFFERED 0x2
#define NO_READS 0x4
#define NO_WRITES 0x8
#define IN_BACKUP 0x100
#define NEVER_CANCELLED 0x2 /* in _flags2 */

struct iol_jumps {
    void *unused[2], *finish, *overflow, *underflow, *uflow, *pbackfail, *xsputn, *xsgetn;
    off_t (*seekoff)(FILE *, off_t, int, int);
    void *seekpos;
    FILE *(*setbuf)(FILE *, char *, ssize_t);
    void *sync;
    int (*doallocate)(FILE *);
    ssize_t (*read)(FILE *, void *, ssize_t);
    ssize_t (*write)(FILE *, const void *, ssize_t);
    off_t (*seek)(FILE *, off_t, int);
    int (*close)(FILE *);
    int (*stat)(FILE *, void *);
};

/* Weak, so that a glibc without them is an unknown layout and not a program that fails to start. */
#define WEAK __attribute__((weak, visibility("default")))
extern WEAK struct iol_jumps _IO_file_jumps, _IO_wfile_jumps;
WEAK FILE *_IO_file_setbuf(FILE *, char *, ssize_t);
WEAK int _IO_file_doallocate(FILE *);
WEAK ssize_t _IO_file_read(FILE *, void *, ssize_t);
WEAK ssize_t _IO_file_write(FILE *, const void *, ssize_t);
WEAK off_t _IO_file_seek(FILE *, off_t, int);
WEAK off_t _IO_file_seekoff(FILE *, off_t, int, int);
WEAK int _IO_file_close(FILE *);
WEAK int _IO_file_stat(FILE *, void *);

static void shift(char **pointer, const char *from, char *to)
{
    if (*pointer)
        *pointer = to + (*pointer - from);
}

static void move_buffer(FILE *stream, char *to)
{
    const char *from = stream->_IO_buf_base;
    if (stream->_flags & IN_BACKUP) {
        shift(&stream->_IO_save_base, from, to);
        shift(&stream->_IO_save_end, from, to);
    } else {
        shift(&stream->_IO_read_base, from, to);
        shift(&stream->_IO_read_ptr, from, to);
        shift(&stream->_IO_read_end, from, to);
    }
    shift(&stream->_IO_write_base, from, to);
    shift(&stream->_IO_write_ptr, from, to);
    shift(&stream->_IO_write_end, from, to);
    shift(&stream->_IO_buf_end, from, to);
    stream->_IO_buf_base = to;
}

static void show_slice(FILE *stream, struct iol_window *window, const char *slice, size_t length)
{
    if (stream->_IO_buf_base != window->slice) {
        window->own_buffer = stream->_IO_buf_base;
        window->program_owns_buffer = stream->_flags & USER_BUFFER;
        stream->_flags |= USER_BUFFER; /* so that glibc never frees it */
    }
    window->slice = (char *)slice;
    window->slice_length = length;
    move_buffer(stream, window->slice);
}

static void use_own_buffer(FILE *stream, struct iol_window *window, bool keep_bytes)
{
    if (window->slice && stream->_IO_buf_base == window->slice) {
        if (keep_bytes)
            memcpy(window->own_buffer, window->slice, window->slice_length);
        move_buffer(stream, window->own_buffer);
        if (!window->program_owns_buffer)
            stream->_flags &= ~USER_BUFFER;
    }
    window->slice = NULL;
    iol_window_release(window);
}

static struct iol_window *open_window(FILE *stream)
{
    struct iol_window *window = iol_stream_window(stream);
    if (window || !(window = iol_window_open(stream->_fileno)))
        return window;
    ((struct iol_glibc_stream *)stream)->window = window;
    stream->_flags2 |= IOL_STREAM_HAS_WINDOW;
    return window;
}

static void close_window(FILE *stream, bool keep_bytes)
{
    struct iol_window *window = iol_stream_window(stream);
    if (!window)
        return;
    use_own_buffer(stream, window, keep_bytes);
    stream->_flags2 &= ~IOL_STREAM_HAS_WINDOW;
    iol_window_close(window, stream->_fileno);
}

/* Streams that libc opens for itself, as on /etc/passwd, are not worth attaching to the daemon for. */
static bool is_libcs_own(FILE *stream)
{
    return stream->_fileno > STDERR_FILENO && !iol_table_get(stream->_fileno) && !iol_stream_window(stream);
}

static ssize_t read_by_copy(FILE *stream, void *buffer, ssize_t length)
{
    ssize_t result = iol_fd_read(stream->_fileno, buffer, length, IOL_AT_OFFSET);
    if (result != IOL_PASS)
        return iol_result(result);
    return IOL_METERED(iol_meter_read, _IO_file_read(stream, buffer, length), stream->_fileno, length, IOL_AT_OFFSET);
}

/* Streams that write, and wide ones, store into their buffers. One with no orientation yet may turn wide. */
static bool only_reads_buffer(FILE *stream)
{
    return (stream->_flags & (NO_WRITES | UNBUFFERED)) == NO_WRITES && stream->_mode < 0;
}

/* glibc reads only when it has no more use for what the buffer holds. */
static ssize_t read_hook(FILE *stream, void *buffer, ssize_t length)
{
    if (is_libcs_own(stream))
        return _IO_file_read(stream, buffer, length);
    if (!(stream->_flags2 & NEVER_CANCELLED))
        iol_allow_cancellation();
    struct iol_window *window = open_window(stream);
    if (!window)
        return read_by_copy(stream, buffer, length);

    int fd = stream->_fileno;
    bool refills = buffer == stream->_IO_buf_base;
    const char *slice;
    ssize_t result = refills && only_reads_buffer(stream) ? iol_window_slide(window, fd, length, &slice) : IOL_PASS;
    if (result > 0) {
        show_slice(stream, window, slice, result);
        iol_window_count_read(window, fd, result, IOL_IN_PLACE);
        return result;
    }
    use_own_buffer(stream, window, false);
    if (result == IOL_PASS)
        result = read_by_copy(stream, refills ? stream->_IO_buf_base : buffer, length);
    bool is_buffered = (char *)buffer >= stream->_IO_buf_base && (char *)buffer < stream->_IO_buf_end;
    iol_window_count_read(window, fd, result, refills || is_buffered ? IOL_TO_BUFFER : IOL_TO_CALLER);
    return result;
}

static ssize_t write_hook(FILE *stream, const void *data, ssize_t length)
{
    ssize_t done = 0;
    while (done < length) {
        const char *rest = (const char *)data + done;
        ssize_t result = iol_fd_write(stream->_fileno, rest, length - done, IOL_AT_OFFSET);
        if (result == IOL_PASS) {
            result = IOL_METERED(iol_meter_write, _IO_file_write(stream, rest, length - done), stream->_fileno);
            iol_fd_wrote(stream->_fileno, result);
            return done + result;
        }
        if (iol_result(result) < 0) {
            stream->_flags |= _IO_ERR_SEEN;
            break;
        }
        done += result;
        if (stream->_offset >= 0)
            stream->_offset += result;
    }
    return done;
}

static off_t seek_hook(FILE *stream, off_t offset, int whence)
{
    off_t result = iol_stream_seek(stream->_fileno, offset, whence);
    return result == IOL_PASS ? _IO_file_seek(stream, offset, whence) : iol_result(result);
}

/* Only here is the exact target known. Waiting for its bytes would otherwise take as long as the seek and the refill.
 */
static off_t seekoff_hook(FILE *stream, off_t offset, int whence, int mode)
{
    struct iol_description *description = iol_stream_window(stream) ? iol_table_get(stream->_fileno) : NULL;
    if (whence == SEEK_SET && description && IOL_ACQUIRE(description->kind) == IOL_CACHED)
        iol_source_prefetch(&description->source, offset);
    return _IO_file_seekoff(stream, offset, whence, mode);
}

static int close_hook(FILE *stream)
{
    close_window(stream, false);
    struct iol_name_stats *name = iol_metering() && !is_libcs_own(stream) ? iol_meter_closing(stream->_fileno) : NULL;
    int late_error = iol_fd_closing(stream->_fileno);
    int result = IOL_METERED_MORE(IOL_OPENING, name, _IO_file_close(stream));
    return result ? result : (int)iol_result(late_error);
}

/* exit comes here too, for each stream in use. */
static FILE *setbuf_hook(FILE *stream, char *buffer, ssize_t length)
{
    struct iol_window *window = iol_stream_window(stream);
    if (window) {
        use_own_buffer(stream, window, true);
        iol_window_count_calls(window, stream->_fileno);
    }
    return _IO_file_setbuf(stream, buffer, length);
}

static int allocate_hook(FILE *stream)
{
    stream->_flags2 |= IOL_STREAM_ALLOCATING;
    int result = _IO_file_doallocate(stream);
    stream->_flags2 &= ~IOL_STREAM_ALLOCATING;
    return result;
}

/* To size a buffer glibc needs only the file's type and block size, which the descriptor table already has. */
static int stat_hook(FILE *stream, void *status)
{
    if (is_libcs_own(stream))
        return _IO_file_stat(stream, status);
    if (!(stream->_flags2 & IOL_STREAM_ALLOCATING)) {
        iol_fd_await_writes(stream->_fileno);
        return _IO_file_stat(stream, status);
    }
    struct iol_source *source = stream->_flags & NO_READS ? NULL : iol_fd_source(stream->_fileno);
    if (!source)
        return _IO_file_stat(stream, status);
    *(struct stat *)status = (struct stat){.st_mode = S_IFREG, .st_blksize = source->io_block};
    return 0;
}

static bool is_stock(const struct iol_jumps *jumps)
{
    return jumps && jumps->setbuf == _IO_file_setbuf && jumps->read == _IO_file_read &&
           jumps->write == _IO_file_write && jumps->seek == _IO_file_seek && jumps->close == _IO_file_close &&
           jumps->stat == _IO_file_stat;
}

static void install_hooks(struct iol_jumps *jumps)
{
    jumps->setbuf = setbuf_hook;
    jumps->read = read_hook;
    jumps->write = write_hook;
    jumps->seek = seek_hook;
    jumps->close = close_hook;
    jumps->stat = stat_hook;
}

struct pages {
    uintptr_t start, end;
};

/* Narrows the pages to those that the loader made read-only, and stops, if this object has any of them. */
static int find_protected(struct dl_phdr_info *object, size_t size, void *argument)
{
    struct pages *pages = argument;
    (void)size;
    for (int i = 0; i < object->dlpi_phnum; i++) {
        const ElfW(Phdr) *segment = &object->dlpi_phdr[i];
        uintptr_t address = object->dlpi_addr + segment->p_vaddr;
        uintptr_t start = address & -iol_page_size(), end = (address + segment->p_memsz) & -iol_page_size();
        if (segment->p_type != PT_GNU_RELRO || end <= pages->start || start >= pages->end)
            continue;
        pages->start = start > pages->start ? start : pages->start;
        pages->end = end < pages->end ? end : pages->end;
        return 1;
    }
    return 0;
}

bool iol_adapter_start(void)
{
    struct iol_jumps *bytes = &_IO_file_jumps, *wide = &_IO_wfile_jumps;
    if (!is_stock(bytes) || !is_stock(wide) || bytes->doallocate != _IO_file_doallocate ||
        bytes->seekoff != _IO_file_seekoff)
        return false;

    uintptr_t first = (uintptr_t)bytes < (uintptr_t)wide ? (uintptr_t)bytes : (uintptr_t)wide;
    uintptr_t last = (uintptr_t)bytes < (uintptr_t)wide ? (uintptr_t)wide : (uintptr_t)bytes;
    struct pages pages = {first & -iol_page_size(), (last + sizeof *bytes + iol_page_size() - 1) & -iol_page_size()};
    bool is_protected = dl_iterate_phdr(find_protected, &pages);
    if (IOL_SYS(mprotect, pages.start, pages.end - pages.start, PROT_READ | PROT_WRITE) < 0)
        return false;
    install_hooks(bytes);
    install_hooks(wide);
    bytes->doallocate = allocate_hook;
    bytes->seekoff = seekoff_hook;
    if (is_protected)
        IOL_SYS(mprotect, pages.start, pages.end - pages.start, PROT_READ);
    return true;
}

/* Streams opened with "m", and those of popen, have tables of their own. */
bool iol_stream_is_adopted(FILE *stream)
{
    if (!iol_streams_hooked)
        return false;
    const struct iol_jumps *jumps = ((struct iol_glibc_stream *)stream)->jumps;
    return jumps == &_IO_file_jumps || jumps == &_IO_wfile_jumps;
}

bool iol_stream_adopt(FILE *stream)
{
    return iol_stream_is_adopted(stream);
}

void iol_stream_drop_window(FILE *stream)
{
    if (!iol_stream_window(stream))
        return;
    flockfile(stream);
    close_window(stream, true);
    funlockfile(stream);
}
