#include "libstdio-iol/window.h"

#include <errno.h>
#include <stdlib.h>
#include <unistd.h>

#include "libiol/meter/calls.h"
#include "libiol/session/job_stats.h"
#include "libiol/session/session.h"

struct iol_window *iol_window_open(int fd)
{
    if (!iol_fd_admitted_source(fd))
        return NULL;
    int saved_errno = errno;
    struct iol_window *window = malloc(sizeof *window);
    errno = saved_errno;
    /* The call that needs this first refill found no window to count itself in. */
    if (window)
        *window = (struct iol_window){.calls = 1};
    return window;
}

void iol_window_release(struct iol_window *window)
{
    if (window->view.data)
        iol_view_release(&window->view);
    window->view.data = NULL;
    window->view.seq = 0;
}

void iol_window_close(struct iol_window *window, int fd)
{
    int saved_errno = errno;
    iol_window_count_calls(window, fd);
    iol_window_release(window);
    free(window);
    errno = saved_errno;
}

/* The seq also tells whether dup2 has put another file behind the descriptor. */
static bool view_answers(const struct iol_view *view, struct iol_source *source, uint64_t offset)
{
    if (!view->seq || view->seq != IOL_LOAD(source->binding))
        return false;
    return (offset - view->offset < view->length || offset >= view->file_size) && iol_view_current(view);
}

static bool move_view(struct iol_window *window, struct iol_source *source, int fd, uint64_t offset, size_t length)
{
    iol_window_release(window);
    if (iol_source_view(source, fd, offset, length, &window->view) == IOL_SERVED)
        return true;
    window->view = (struct iol_view){0};
    return false;
}

static void count_slice(struct iol_view *view, int fd, off_t offset, size_t wanted, size_t length)
{
    iol_count(view->missed ? IOL_COUNT_MISS_CALLS : IOL_COUNT_HIT_CALLS, 1);
    iol_count(view->missed ? IOL_COUNT_MISS_BYTES : IOL_COUNT_HIT_BYTES, length);
    struct iol_file_stats *file_stats = iol_fd_file_stats(fd);
    if (file_stats) {
        iol_file_stats_read(file_stats, offset, wanted, length, IOL_SERVED);
        iol_meter_served(fd);
    }
    view->missed = false;
}

ssize_t iol_window_slide(struct iol_window *window, int fd, size_t length, const char **data)
{
    struct iol_view *view = &window->view;
    struct iol_source *source = iol_fd_admitted_source(fd);
    off_t offset = source && length <= IOL_BLOCK ? iol_fd_offset(fd) : -1;
    if (offset < 0 || !(view_answers(view, source, offset) || move_view(window, source, fd, offset, length)))
        return IOL_PASS;

    uint64_t left = (uint64_t)offset < view->file_size ? view->file_size - offset : 0;
    size_t taken = left < length ? left : length;
    bool straddles = taken > 0 && offset + taken > view->offset + view->length;
    if (straddles || !iol_fd_move(fd, offset, offset + taken))
        return IOL_PASS;
    *data = taken > 0 ? view->data + (offset - view->offset) : NULL;
    count_slice(view, fd, offset, length, taken);
    return taken;
}

void iol_window_count_calls(struct iol_window *window, int fd)
{
    struct iol_file_stats *file_stats = iol_fd_file_stats(fd);
    if (file_stats)
        iol_add(&file_stats->stdio_calls, window->calls);
    iol_count(IOL_COUNT_STDIO_CALLS, window->calls);
    window->calls = 0;
}

void iol_window_count_read(struct iol_window *window, int fd, ssize_t result, enum iol_delivery delivery)
{
    iol_window_count_calls(window, fd);
    if (result <= 0)
        return;
    iol_count(IOL_COUNT_STDIO_BYTES, result);
    if (delivery == IOL_IN_PLACE)
        iol_count(IOL_COUNT_STDIO_WINDOW_BYTES, result);
    else if (delivery == IOL_TO_BUFFER)
        iol_count(IOL_COUNT_STDIO_FALLBACKS, 1);

    struct iol_file_stats *file_stats = iol_fd_file_stats(fd);
    if (!file_stats)
        return;
    iol_add(&file_stats->stdio_bytes, result);
    iol_add(&file_stats->copies_avoided, delivery == IOL_IN_PLACE ? result : 0);
    iol_add(&file_stats->stdio_fallbacks, delivery == IOL_TO_BUFFER);
}

off_t iol_stream_seek(int fd, off_t offset, int whence)
{
    bool only_asks = offset == 0 && whence == SEEK_CUR;
    off_t result = iol_fd_seek(fd, offset, whence);
    if (only_asks || result == IOL_PASS)
        return result;
    iol_count(IOL_COUNT_STDIO_SEEKS, 1);
    struct iol_file_stats *file_stats = iol_fd_file_stats(fd);
    if (file_stats)
        iol_add(&file_stats->stdio_seeks, 1);
    return result;
}
