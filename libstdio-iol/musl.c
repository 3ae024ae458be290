/*
 * The musl adapter. Each FILE has its own hooks, and its read pointers may lie outside its buffer.
 *
 * musl stores into the read buffer, which a slice cannot take, in two ways. Its scanner and getdelim put a byte back
 * just after a refill: so a refill slides the window only between iol_stream_enter and iol_stream_leave, where that
 * is known not to follow, and copies otherwise. Pushback stores at any time: so the functions that may push back, in
 * musl_pushback.c, first move the slice to the stream's own buffer.
 */
#include <stdio_ext.h>
#include <string.h>

#include "libiol/entry.h"
#include "libiol/meter/calls.h"
#include "libstdio-iol/adapter.h"
#include "protocol/sys.h"

#define PERMANENT 1
#define NO_READS 4
#define NO_WRITES 8
#define AT_END 16
#define FAILED 32

static struct {
    size_t (*read)(FILE *, char *, size_t);
    size_t (*write)(FILE *, const char *, size_t);
    size_t (*first_write)(FILE *, const char *, size_t); /* stdout's, which also looks for a terminal */
    off_t (*seek)(FILE *, off_t, int);
    int (*close)(FILE *);
} stock;

/* Without a lock of its own a stream must not be given to flockfile, which would give it one for good. */
static bool lock(FILE *file)
{
    bool needed = iol_stream_needs_lock(file);
    if (needed)
        flockfile(file);
    return needed;
}

static void unlock(FILE *file, bool locked)
{
    if (locked)
        funlockfile(file);
}

/* A seek or a flush takes the stream off its slice without a word to the adapter. */
static bool shows_slice(struct iol_musl_stream *stream)
{
    struct iol_window *window = stream->window;
    return window && window->slice && stream->end == window->slice + window->slice_length;
}

static void use_own_buffer(struct iol_musl_stream *stream)
{
    struct iol_window *window = stream->window;
    if (!window)
        return;
    if (shows_slice(stream)) {
        memcpy(stream->buffer, window->slice, window->slice_length);
        stream->next = stream->buffer + (stream->next - window->slice);
        stream->end = stream->buffer + window->slice_length;
    }
    window->slice = NULL;
    iol_window_release(window);
}

static void close_window(struct iol_musl_stream *stream)
{
    use_own_buffer(stream);
    if (stream->window)
        iol_window_close(stream->window, stream->fd);
    stream->window = NULL;
}

int iol_stream_enter(FILE *file, size_t room)
{
    if (!iol_musl_is_hooked(file))
        return 0;
    struct iol_musl_stream *stream = iol_musl(file);
    bool locked = lock(file);
    if (!stream->window && stream->next == stream->end)
        stream->window = iol_window_open(stream->fd);
    if (stream->window)
        stream->window->may_slide = iol_stream_unread(file) + 1 < room;
    return IOL_MUSL_ENTERED | (locked ? IOL_MUSL_LOCKED : 0);
}

void iol_stream_leave(FILE *file, int entry)
{
    if (entry && iol_musl(file)->window)
        iol_musl(file)->window->may_slide = false;
    unlock(file, entry & IOL_MUSL_LOCKED);
}

/* musl reads all but the last byte asked for straight to the caller, and a bufferful more in the same call. */
static ssize_t slide(struct iol_musl_stream *stream, char *destination, size_t direct)
{
    struct iol_window *window = stream->window;
    if (!window || !window->may_slide || direct >= stream->buffer_size)
        return IOL_PASS;
    window->may_slide = false;
    window->slice = NULL;
    const char *data;
    ssize_t result = iol_window_slide(window, stream->fd, direct + stream->buffer_size, &data);
    if (result > 0 && direct > 0)
        memcpy(destination, data, (size_t)result < direct ? (size_t)result : direct);
    if (result > (ssize_t)direct) {
        window->slice = (char *)data + direct;
        window->slice_length = result - direct;
    }
    return result;
}

static ssize_t read_by_copy(struct iol_musl_stream *stream, char *destination, size_t direct)
{
    struct iovec parts[] = {{destination, direct}, {stream->buffer, stream->buffer_size}};
    if (direct == 0 || stream->buffer_size == 0) {
        struct iovec *part = &parts[direct == 0];
        ssize_t result = iol_fd_read(stream->fd, part->iov_base, part->iov_len, IOL_AT_OFFSET);
        return result == IOL_PASS
                   ? IOL_METERED(iol_meter_read, IOL_SYS(read, stream->fd, part->iov_base, part->iov_len), stream->fd,
                                 part->iov_len, IOL_AT_OFFSET)
                   : result;
    }
    ssize_t result = iol_fd_readv(stream->fd, parts, 2, IOL_AT_OFFSET);
    return result == IOL_PASS ? IOL_METERED(iol_meter_read, IOL_SYS(readv, stream->fd, parts, 2), stream->fd,
                                            parts[0].iov_len + parts[1].iov_len, IOL_AT_OFFSET)
                              : result;
}

size_t iol_musl_read_hook(FILE *file, char *destination, size_t length)
{
    struct iol_musl_stream *stream = iol_musl(file);
    if (!stream->window)
        stream->window = iol_window_open(stream->fd);
    size_t direct = length - (stream->buffer_size > 0);
    ssize_t result = slide(stream, destination, direct);
    bool in_place = result > (ssize_t)direct;
    if (!in_place)
        use_own_buffer(stream);
    if (result == IOL_PASS)
        result = read_by_copy(stream, destination, direct);
    if (stream->window) {
        enum iol_delivery copy = direct > 0 ? IOL_TO_CALLER : IOL_TO_BUFFER;
        iol_window_count_read(stream->window, stream->fd, result, in_place ? IOL_IN_PLACE : copy);
    }
    if (iol_result(result) <= 0) {
        stream->flags |= result ? FAILED : AT_END;
        return 0;
    }
    if ((size_t)result <= direct)
        return result;
    stream->next = in_place ? stream->window->slice : stream->buffer;
    stream->end = stream->next + (result - direct);
    destination[direct] = *stream->next++;
    return length;
}

static size_t write_with(size_t (*write)(FILE *, const char *, size_t), FILE *file, const char *data, size_t length)
{
    size_t pending = __fpending(file);
    iol_fd_changing(iol_musl(file)->fd);
    size_t written = IOL_METERED(iol_meter_write, write(file, data, length), iol_musl(file)->fd);
    iol_fd_wrote(iol_musl(file)->fd, pending + written);
    return written;
}

static size_t write_hook(FILE *file, const char *data, size_t length)
{
    return write_with(stock.write, file, data, length);
}

static size_t first_write_hook(FILE *file, const char *data, size_t length)
{
    size_t written = write_with(stock.first_write, file, data, length);
    iol_musl(file)->write = write_hook;
    return written;
}

static off_t seek_hook(FILE *file, off_t offset, int whence)
{
    off_t result = iol_stream_seek(iol_musl(file)->fd, offset, whence);
    return result == IOL_PASS ? stock.seek(file, offset, whence) : iol_result(result);
}

static int close_hook(FILE *file)
{
    close_window(iol_musl(file));
    struct iol_name_stats *name = iol_metering() ? iol_meter_closing(iol_musl(file)->fd) : NULL;
    int late_error = iol_fd_closing(iol_musl(file)->fd);
    int result = IOL_METERED_MORE(IOL_OPENING, name, stock.close(file));
    return result ? result : (int)iol_result(late_error);
}

/* stdin has no write function and stdout no read function; a hook in their place is never called. */
static void install_hooks(struct iol_musl_stream *stream)
{
    bool is_first_write = stream->write == stock.first_write && stock.first_write != stock.write;
    stream->read = iol_musl_read_hook;
    stream->write = is_first_write ? first_write_hook : write_hook;
    stream->seek = seek_hook;
    stream->close = close_hook;
}

static bool is_standard(FILE *file, int fd, unsigned forbidden)
{
    struct iol_musl_stream *stream = iol_musl(file), *input = iol_musl(stdin);
    return (stream->flags & (PERMANENT | NO_READS | NO_WRITES)) == (PERMANENT | forbidden) && stream->fd == fd &&
           stream->buffer_size == __fbufsize(file) && iol_stream_unread(file) == __freadahead(file) &&
           (stream->line_end >= 0) == (__flbf(file) != 0) && !stream->window && stream->seek &&
           stream->seek == input->seek && stream->close && stream->close == input->close &&
           !stream->read == (forbidden == NO_READS) && !stream->write == (forbidden == NO_WRITES);
}

bool iol_adapter_start(void)
{
    if (!is_standard(stdin, 0, NO_WRITES) || !is_standard(stdout, 1, NO_READS) || !is_standard(stderr, 2, NO_READS))
        return false;
    stock.read = iol_musl(stdin)->read;
    stock.write = iol_musl(stderr)->write;
    stock.first_write = iol_musl(stdout)->write;
    stock.seek = iol_musl(stdin)->seek;
    stock.close = iol_musl(stdin)->close;
    install_hooks(iol_musl(stdin));
    install_hooks(iol_musl(stdout));
    install_hooks(iol_musl(stderr));
    return true;
}

bool iol_stream_is_adopted(FILE *file)
{
    return iol_musl_is_hooked(file);
}

bool iol_stream_adopt(FILE *file)
{
    if (iol_streams_hooked && iol_musl(file)->read == stock.read)
        install_hooks(iol_musl(file));
    return iol_musl_is_hooked(file);
}

void iol_stream_drop_window(FILE *file)
{
    if (!iol_stream_window(file))
        return;
    bool locked = lock(file);
    close_window(iol_musl(file));
    unlock(file, locked);
}

bool iol_musl_before_store(FILE *file)
{
    if (!iol_musl_is_hooked(file))
        return false;
    bool locked = lock(file);
    use_own_buffer(iol_musl(file));
    return locked;
}

bool iol_musl_step_back(FILE *file, int byte)
{
    if (!iol_stream_window(file))
        return false;
    struct iol_musl_stream *stream = iol_musl(file);
    bool locked = lock(file);
    bool possible = shows_slice(stream) && stream->next > stream->window->slice && (uint8_t)stream->next[-1] == byte;
    if (possible) {
        stream->next--;
        stream->flags &= ~AT_END;
    }
    unlock(file, locked);
    return possible;
}
