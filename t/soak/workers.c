/* Each worker goes on until it is killed, and ends by itself only on a wrong byte or a failed call. */
#include <errno.h>
#include <fcntl.h>
#include <iol.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "t/soak/soak.h"
#include "t/tap.h"

#define HELD_AGGREGATES 4
#define MOST_HELD_CELLS 100

struct worker {
    enum role role;
    uint64_t seed;
    int fds[FILES]; /* 0 while closed */
    struct span span;
    char bytes[MOST_CELLS * CELL];
};

static uint32_t below(struct worker *worker, uint32_t bound)
{
    return random_below(&worker->seed, bound);
}

/* Descriptors stay open through many changes, but not for ever. */
static int descriptor(struct worker *worker, int file, int flags, uint32_t uses)
{
    int *fd = &worker->fds[file];
    if (*fd && below(worker, uses) == 0) {
        if (close(*fd))
            die("close of %s: %m", file_name(file));
        *fd = 0;
    }
    if (!*fd && (*fd = open(file_name(file), flags)) < 0)
        die("open of %s: %m", file_name(file));
    return *fd;
}

static void write_some(struct worker *worker)
{
    bool behind = worker->role == BEHIND_WRITER;
    int file = (int)(worker->role + FILE_STRIDE * below(worker, FILES / FILE_STRIDE));
    int fd = descriptor(worker, file, O_WRONLY, behind ? 32 : 4);
    for (uint32_t left = behind ? 40 : 1 + below(worker, 2); left; left--) {
        uint32_t index = below(worker, cells_in(file));
        struct cell *cell = &board->cells[file][index];
        uint32_t version = ++cell->begun;
        cell_fill(worker->bytes, file, index, version);
        if (pwrite(fd, worker->bytes, CELL, (off_t)index * CELL) != CELL)
            die("write to %s: %m", file_name(file));
        cell->returned = version;
        if (!behind)
            cell->visible = version;
        board->writes++;
    }
    /* A file that is never left alone is never cached. */
    usleep(below(worker, 6000));
}

/* Half of the reads go to the smaller files, which therefore stay cached while the others push each other out. */
static off_t choose_span(struct worker *worker, uint32_t most)
{
    int file = (int)below(worker, below(worker, 2) ? FILES : FILE_STRIDE + BEHIND_WRITER);
    uint32_t cells = cells_in(file), first = below(worker, 2) ? below(worker, cells) : 0;
    span_begin(&worker->span, file, first, 1 + below(worker, cells - first < most ? cells - first : most));
    return (off_t)first * CELL;
}

static size_t span_bytes(const struct worker *worker)
{
    return (size_t)worker->span.count * CELL;
}

static void verify(const struct worker *worker, ssize_t got)
{
    const struct span *span = &worker->span;
    if (got != (ssize_t)span_bytes(worker))
        die("worker %d read %zd of %zu bytes of %s: %m", worker->role, got, span_bytes(worker), file_name(span->file));
    long cell = span_first_wrong(span, worker->bytes);
    if (cell >= 0)
        die("worker %d read a wrong byte in cell %ld of %s", worker->role, cell, file_name(span->file));
    board->bytes_checked += got;
}

static void read_at_offset(struct worker *worker)
{
    off_t offset = choose_span(worker, below(worker, 4) ? 20 : 400);
    int fd = descriptor(worker, worker->span.file, O_RDONLY, 64);
    verify(worker, pread(fd, worker->bytes, span_bytes(worker), offset));
}

static void read_in_order(struct worker *worker)
{
    off_t offset = choose_span(worker, below(worker, 4) ? 20 : MOST_CELLS);
    int fd = descriptor(worker, worker->span.file, O_RDONLY, 8);
    size_t done = 0, step = 1000 + below(worker, 30000), length = span_bytes(worker);
    for (ssize_t got = lseek(fd, offset, SEEK_SET) == offset; got > 0 && done < length; done += got)
        got = read(fd, worker->bytes + done, step < length - done ? step : length - done);
    verify(worker, (ssize_t)done);
}

static void read_stream(struct worker *worker)
{
    off_t offset = choose_span(worker, 200);
    FILE *stream = fopen(file_name(worker->span.file), "r");
    if (!stream || fseeko(stream, offset, SEEK_SET))
        die("stream on %s: %m", file_name(worker->span.file));
    size_t done = 0, length = span_bytes(worker);
    while (done < length && !feof(stream) && !ferror(stream)) {
        size_t step = below(worker, 3000);
        worker->bytes[done++] = (char)getc(stream);
        done += fread(worker->bytes + done, 1, step < length - done ? step : length - done, stream);
    }
    fclose(stream);
    verify(worker, (ssize_t)done);
}

/* What was read some rounds ago must be as it was, whatever has become of the file and the daemon since. */
static void read_and_hold(struct worker *worker)
{
    static struct {
        struct iol_agg *agg;
        char copy[MOST_HELD_CELLS * CELL];
    } held[HELD_AGGREGATES];
    uint32_t place = below(worker, 64) ? 0 : below(worker, HELD_AGGREGATES);
    if (!held[place].agg && iol_agg_new(&held[place].agg))
        die("no memory for an aggregate");
    struct iol_agg *agg = held[place].agg;
    if (iol_agg_copy_out(agg, 0, iol_agg_length(agg), worker->bytes) ||
        memcmp(worker->bytes, held[place].copy, iol_agg_length(agg)) != 0)
        die("the bytes of an aggregate changed while it was held");
    iol_agg_clear(agg);

    off_t offset = choose_span(worker, MOST_HELD_CELLS);
    struct iol_reader *reader;
    ssize_t got = iol_reader_new(descriptor(worker, worker->span.file, O_RDONLY, 64), IOL_MAY_COPY, &reader);
    if (got)
        die("iol_reader_new: %s", strerror((int)-got));
    do
        got = iol_reader_pread(reader, agg, span_bytes(worker) - iol_agg_length(agg), offset + iol_agg_length(agg));
    while (got > 0 && iol_agg_length(agg) < span_bytes(worker));
    iol_reader_free(reader);
    errno = got < 0 ? (int)-got : 0;
    iol_agg_copy_out(agg, 0, iol_agg_length(agg), worker->bytes);
    verify(worker, (ssize_t)iol_agg_length(agg));
    memcpy(held[place].copy, worker->bytes, iol_agg_length(agg));
}

__attribute__((noreturn)) static void *repeat(void *context)
{
    static void (*const rounds[ROLES])(struct worker *) = {
        [OUTSIDE_WRITER] = write_some,   [SHIMMED_WRITER] = write_some,     [BEHIND_WRITER] = write_some,
        [PREAD_READER] = read_at_offset, [THREADED_READER] = read_in_order, [STDIO_READER] = read_stream,
        [API_READER] = read_and_hold};
    struct worker *worker = context;
    for (;;) {
        rounds[worker->role](worker);
        /* The pause leaves a small machine's cores to the daemon and the conductor. */
        if (++board->rounds[worker->role] % 16 == 0)
            usleep(1000);
    }
}

void work(enum role role, uint64_t seed)
{
    static struct worker first, second;
    pthread_t thread;
    first.role = second.role = role;
    first.seed = seed;
    second.seed = ~seed;
    if (role == THREADED_READER && pthread_create(&thread, NULL, repeat, &second))
        die("cannot start a thread");
    repeat(&first);
}
