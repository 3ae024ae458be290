#include "libiol/fd/writer.h"

#include <sys/mman.h>

#include "libiol/session/hello.h"
#include "libiol/session/lookup.h"
#include "libiol/session/session.h"
#include "protocol/filesystem.h"
#include "protocol/journal.h"
#include "protocol/sys.h"

#define BLOCK_SIGNALS 0
#define SET_SIGNAL_MASK 2
#define TURN_PAUSE_NS 20000

struct iol_writer {
    atomic_bool taken, appending, flushing;
    _Atomic uint32_t holds; /* one while it is its description's, and one for each call that is using it */
    struct iol_journal *journal;
    struct iol_session *session;
    struct iol_description *description;
    int fd;
    uint64_t device, inode;
};

_Atomic uint32_t iol_writers_active;

static struct iol_writer writers[IOL_MAX_WRITERS];

static void dismantle(struct iol_writer *writer)
{
    if (writer->journal)
        IOL_SYS(munmap, writer->journal, sizeof *writer->journal);
    writer->journal = NULL;
    iol_session_release(writer->session);
    iol_description_release(writer->description);
    writer->taken = false;
}

void iol_writer_release(struct iol_writer *writer)
{
    if (writer && --writer->holds == 0)
        dismantle(writer);
}

struct iol_writer *iol_writer_at(int index)
{
    return iol_hold(&writers[index].holds) ? &writers[index] : NULL;
}

struct iol_writer *iol_writer_of(struct iol_description *description)
{
    struct iol_writer *writer = IOL_ACQUIRE(description->writer);
    if (!writer || !iol_hold(&writer->holds))
        return NULL;
    if (writer->description == description)
        return writer;
    iol_writer_release(writer);
    return NULL;
}

bool iol_writer_has_file(const struct iol_writer *writer, uint64_t device, uint64_t inode)
{
    return writer->device == device && writer->inode == inode;
}

bool iol_writer_is_orphaned(const struct iol_writer *writer)
{
    return !iol_daemon_alive(&writer->session->tables);
}

static bool offer_journal(struct iol_writer *writer)
{
    if (iol_is_remote(writer->fd))
        return false;
    int memory_fd = iol_make_shared("iol-journal", sizeof *writer->journal);
    long address = IOL_SYS(mmap, NULL, sizeof *writer->journal, PROT_READ | PROT_WRITE, MAP_SHARED, memory_fd);
    struct iol_payload payload = {.fd_count = 2, .fds = {iol_handle_of(writer->fd), memory_fd}};
    if (!iol_sys_failed(address)) {
        writer->journal = (struct iol_journal *)address;
        writer->journal->writer_pid = (int)IOL_SYS(getpid, 0);
        iol_session_send_with(writer->session, (struct iol_message){.op = IOL_OP_WRITE_BEHIND_BEGIN}, &payload, true);
    }
    iol_close(payload.fds[0]);
    iol_close(memory_fd);
    return writer->journal && writer->journal->accepted;
}

void iol_writer_begin(struct iol_description *description, int fd)
{
    struct iol_session *session = iol_session();
    struct iol_writer *writer = writers;
    /* Each side must be able to see whether the other is stopped. */
    if (!session || session->daemon_pid <= 0)
        return;
    while (atomic_exchange(&writer->taken, true))
        if (++writer == writers + IOL_MAX_WRITERS)
            return;
    writer->session = iol_session_hold(session) ? session : NULL;
    writer->description = iol_description_hold(description) ? description : NULL;
    writer->fd = fd;
    writer->device = description->source.device;
    writer->inode = description->source.inode;
    writer->appending = writer->flushing = false;
    if (!writer->session || !writer->description || !offer_journal(writer)) {
        dismantle(writer);
        return;
    }
    iol_writers_active++;
    writer->holds = 1;
    if (!atomic_compare_exchange_strong(&description->writer, &(struct iol_writer *){NULL}, writer)) {
        iol_writers_active--;
        iol_writer_release(writer);
    }
}

static bool daemon_halted(void *context)
{
    const struct iol_session *session = context;
    return !iol_daemon_alive(&session->tables) || iol_process_stopped(session->daemon_pid);
}

/* If the descriptor was closed unseen, its number may now mean another file; the daemon has one of its own. */
static bool still_open(const struct iol_writer *writer)
{
    struct stat status;
    return iol_fstat(writer->fd, &status) == 0 && iol_writer_has_file(writer, status.st_dev, status.st_ino);
}

/* With signals blocked, since a handler that wrote would wait for ever for its own thread. */
static void write_out(struct iol_writer *writer)
{
    struct iol_journal *journal = writer->journal;
    if (!iol_journal_pending(journal))
        return;
    uint64_t all = UINT64_MAX, before = 0;
    IOL_SYS(rt_sigprocmask, BLOCK_SIGNALS, &all, &before, sizeof all);
    while (atomic_exchange(&writer->flushing, true))
        IOL_SYS(sched_yield, 0);
    journal->writer_thread = (int)IOL_SYS(gettid, 0);
    struct iol_flusher flusher = {IOL_WRITER,    writer->fd,      (struct iovec *)&journal->writer_base,
                                  daemon_halted, writer->session, 0};
    if (!still_open(writer))
        journal->closed = true;
    else
        while (!iol_journal_flush(journal, &flusher))
            IOL_SYS(nanosleep, &(struct timespec){.tv_nsec = TURN_PAUSE_NS});
    writer->flushing = false;
    IOL_SYS(rt_sigprocmask, SET_SIGNAL_MASK, &before, NULL, sizeof all);
}

/* It waits for the daemon to close the file, or running the file next could fail with ETXTBSY. */
void iol_writer_end(struct iol_writer *writer)
{
    writer->journal->closed = true;
    write_out(writer);
    struct iol_writer *expected = writer;
    if (!atomic_compare_exchange_strong(&writer->description->writer, &expected, NULL))
        return;
    struct iol_message datagram = {.op = IOL_OP_WRITE_BEHIND_FLUSH, .identity = {writer->device, writer->inode}};
    if (!iol_writer_is_orphaned(writer))
        iol_session_send(writer->session, datagram, -1, true);
    if (writer->journal->error)
        writer->description->late_error = writer->journal->error;
    iol_writers_active--;
    iol_writer_release(writer);
}

static bool is_over(const struct iol_writer *writer)
{
    return writer->journal->closed || iol_writer_is_orphaned(writer);
}

void iol_writer_flush(struct iol_writer *writer)
{
    write_out(writer);
    if (is_over(writer))
        iol_writer_end(writer);
}

bool iol_writer_append(struct iol_writer *writer, const void *bytes, uint32_t length, uint64_t offset)
{
    bool appended = false;
    if (!is_over(writer) && !atomic_exchange(&writer->appending, true)) {
        appended = iol_journal_append(writer->journal, bytes, length, offset);
        if (!appended) {
            write_out(writer);
            iol_journal_rewind(writer->journal);
            appended = !is_over(writer) && iol_journal_append(writer->journal, bytes, length, offset);
        }
        IOL_RELEASE(writer->appending, false);
    }
    if (!appended || is_over(writer))
        iol_writer_flush(writer);
    return appended;
}

void iol_writers_forget(void)
{
    for (struct iol_writer *writer = writers; writer < writers + IOL_MAX_WRITERS; writer++) {
        if (!writer->holds)
            continue;
        writer->holds = 0;
        writer->description->writer = NULL;
        dismantle(writer);
    }
    iol_writers_active = 0;
}
