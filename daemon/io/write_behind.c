#include "daemon/io/write_behind.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include "common/escape.h"
#include "daemon/arena/memory.h"
#include "daemon/base/bulletin.h"
#include "daemon/base/counts.h"
#include "daemon/base/loop.h"
#include "daemon/coherence/lifecycle.h"
#include "daemon/ipc/datagram.h"
#include "daemon/tables/files.h"
#include "protocol/filesystem.h"
#include "protocol/journal.h"
#include "protocol/sys.h"

#define MOST_JOURNALS 128
#define MOST_WAITERS 1024
#define FLUSH_MS 100
#define RETRY_MS 1
#define RETRIES_AT_STOP 1000

/* A private page that ends in the base of the daemon's iovec, the journal, and a page that cannot be read. */
#define MARGIN IOL_PAGE_ALIGNMENT
#define MAPPING_BYTES (MARGIN + (sizeof(struct iol_journal) + MARGIN - 1) / MARGIN * MARGIN + MARGIN)

static struct entry {
    struct file *file; /* NULL in an unused entry */
    struct iol_journal *journal;
    int fd, journal_fd;
    bool ending;
} entries[MOST_JOURNALS];

static struct waiter {
    const struct entry *entry;
    uint64_t client;
    uint32_t ticket;
} waiters[MOST_WAITERS];

static uint32_t journal_count, waiter_count;
static char last_error[512];

static void flush_all(void);
static struct timer flushing = {.fire = flush_all};

uint32_t write_behind_journals(void)
{
    return journal_count;
}

static bool writer_halted(void *context)
{
    const struct entry *entry = context;
    return clients_let_go(entry->journal_fd) || iol_process_stopped(entry->journal->writer_thread);
}

static void answer_waiters(const struct entry *entry)
{
    for (uint32_t i = waiter_count; i-- > 0;) {
        if (waiters[i].entry == entry) {
            clients_answer(waiters[i].client, waiters[i].ticket);
            waiters[i] = waiters[--waiter_count];
        }
    }
}

static void record_error(const struct entry *entry, int error)
{
    char link[32], path[400] = "";
    snprintf(link, sizeof link, "/proc/self/fd/%d", entry->fd);
    if (readlink(link, path, sizeof path - 1) < 0)
        path[0] = '\0';
    snprintf(last_error, sizeof last_error, "%s: %s", path, strerror(error));
    COUNT(WRITE_ERRORS)++;
}

static void retire(struct entry *entry)
{
    int error = entry->journal->error;
    if (error)
        record_error(entry, error);
    munmap((char *)entry->journal - MARGIN, MAPPING_BYTES);
    close(entry->journal_fd);
    close(entry->fd);
    entry->file->state = IOL_FILE_DECLINED;
    lifecycle_decline(entry->file, IOL_FALLBACK_CHANGING, 0);
    entry->file = NULL;
    tables.header->behind_files = --journal_count;
    bulletin_show_journals(journal_count);
    answer_waiters(entry);
}

static void flush(struct entry *entry)
{
    entry->ending |= entry->journal->closed || clients_let_go(entry->journal_fd);
    if (entry->ending)
        entry->journal->closed = true;
    struct iovec *vector = (struct iovec *)((char *)entry->journal - offsetof(struct iovec, iov_len));
    struct iol_flusher flusher = {IOL_DAEMON, entry->fd, vector, writer_halted, entry, 0};
    bool done = iol_journal_flush(entry->journal, &flusher);
    COUNT(FLUSHED_BYTES) += flusher.written;
    if (done && entry->ending)
        retire(entry);
    else
        loop_after(&flushing, entry->ending ? RETRY_MS : FLUSH_MS);
}

static void flush_all(void)
{
    for (struct entry *entry = entries; entry < entries + MOST_JOURNALS; entry++)
        if (entry->file)
            flush(entry);
}

static struct entry *entry_of(const struct file *file)
{
    for (struct entry *entry = entries; entry < entries + MOST_JOURNALS; entry++)
        if (entry->file == file)
            return entry;
    return NULL;
}

enum datagram_outcome write_behind_serve_flush(struct client *client, struct iol_packet *packet)
{
    struct file *file = files_find(packet->message.identity.device, packet->message.identity.inode);
    struct entry *entry = file ? entry_of(file) : NULL;
    if (!entry)
        return DATAGRAM_DONE;
    entry->ending = true;
    flush(entry);
    if (!entry->file)
        return DATAGRAM_DONE;
    if (waiter_count < MOST_WAITERS)
        waiters[waiter_count++] = (struct waiter){entry, client->id, packet->message.ticket};
    return DATAGRAM_ANSWERED_LATER;
}

static bool map_journal(struct entry *entry, int offered)
{
    char *room = mmap(NULL, MAPPING_BYTES, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (room == MAP_FAILED)
        return false;
    void *address = room + MARGIN;
    entry->journal = address;
    entry->journal_fd = mprotect(room, MARGIN, PROT_READ | PROT_WRITE)
                            ? -1
                            : clients_map_memory(offered, sizeof *entry->journal, &address);
    if (entry->journal_fd < 0)
        munmap(room, MAPPING_BYTES);
    return entry->journal_fd >= 0;
}

static struct file *file_to_write(int offered)
{
    struct stat status;
    struct rlimit limit;
    enum iol_filesystem filesystem = iol_filesystem_of(offered);
    if (filesystem == IOL_FS_OTHER || iol_filesystem_is_remote(filesystem) || getrlimit(RLIMIT_FSIZE, &limit) ||
        limit.rlim_cur != RLIM_INFINITY || iol_fstat(offered, &status) || !S_ISREG(status.st_mode) ||
        status.st_nlink == 0)
        return NULL;
    return lifecycle_get(status.st_dev, status.st_ino);
}

enum datagram_outcome write_behind_serve_begin(struct client *client, struct iol_packet *packet)
{
    struct file *file = file_to_write(packet->fds[0]);
    struct entry *entry = entry_of(NULL);
    if (file && file->state == IOL_FILE_WRITE_BEHIND) {
        /* Two journals of one file could not keep their order, so both writers go through. */
        entry = entry_of(file);
        entry->ending = true;
        flush(entry);
        return DATAGRAM_DONE;
    }
    int fd = file && entry ? iol_reopen(packet->fds[0], O_WRONLY | O_NONBLOCK) : -1;
    if (fd < 0 || !map_journal(entry, packet->fds[1])) {
        iol_close(fd);
        return DATAGRAM_DONE;
    }
    entry->file = file;
    entry->fd = fd;
    /* In another pid namespace, the writer's thread id would name a stranger. */
    entry->ending = entry->journal->writer_pid != client->pid;
    file->state = IOL_FILE_WRITE_BEHIND;
    lifecycle_decline(file, IOL_FALLBACK_WRITE_BEHIND, 0);
    tables.header->behind_files = ++journal_count;
    bulletin_show_journals(true);
    entry->journal->accepted = !entry->ending;
    flush(entry);
    return DATAGRAM_DONE;
}

/* Asking is how `iol run` has its job's killed writers finished before it returns. */
void write_behind_report(json_t *status)
{
    for (struct entry *entry = entries; entry < entries + MOST_JOURNALS; entry++)
        if (entry->file && clients_let_go(entry->journal_fd))
            flush(entry);
    json_object_set_new(status, "last_write_error", *last_error ? escape_json(last_error) : json_null());
}

void write_behind_stop(void)
{
    for (struct entry *entry = entries; entry < entries + MOST_JOURNALS; entry++)
        entry->ending = true;
    flush_all();
    for (int tries = 0; journal_count && tries < RETRIES_AT_STOP; tries++) {
        usleep(RETRY_MS * 1000);
        flush_all();
    }
}
