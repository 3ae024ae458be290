#include "libiol/names/attachment.h"

#include <fcntl.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/mman.h>

#include "libiol/names/ask.h"
#include "libiol/names/copy_files.h"
#include "libiol/session/detach.h"
#include "libiol/session/hello.h"
#include "libiol/session/lookup.h"
#include "protocol/sys.h"

#define RETRY_MS 1000

/* Out of the way of the program's own descriptors, and under the usual limit. */
#define EVENTS_FD 960

bool iol_stable_on;
struct iol_stable_job iol_job;

static const struct iol_names *_Atomic names;
static _Atomic size_t names_bytes;
static atomic_bool mapping;                /* held while those two change */
static _Atomic uint64_t attached_to, view; /* the daemon's instance; 0 while there is no table */
static _Atomic uint32_t next_attempt_ms;
static atomic_bool ended;

/*
 * Before Linux 6.5 there is no doorbell, and a message to the daemon for every call would cost more than a read from
 * the page cache. So the process keeps a copy of the daemon's inotify descriptor, and polls it.
 */
static _Atomic int events_fd = -1;
static atomic_bool needs_events_fd;

void iol_stable_start(void)
{
    const char *trees = secure_getenv(IOL_STABLE_VARIABLE);
    if (trees)
        iol_stable_on = iol_stable_job_read(&iol_job, trees, secure_getenv(IOL_STABLE_JOB_VARIABLE));
}

/* Other threads may be reading a table, so its addresses are never given up. A later one of its size takes them. */
static bool replace_names(int fd)
{
    struct stat status;
    if (iol_fstat(fd, &status) || !iol_address_space_allows(status.st_size))
        return false;
    const struct iol_names *before = names;
    size_t bytes = status.st_size, bytes_before = names_bytes;
    bool fits = before && bytes == bytes_before;
    long address = IOL_SYS(mmap, fits ? before : NULL, bytes, PROT_READ, MAP_SHARED | (fits ? MAP_FIXED : 0), fd);
    if (iol_sys_failed(address))
        return false;
    IOL_SYS(madvise, address, bytes, MADV_DONTDUMP);
    if (fits)
        return true;
    if (before)
        iol_overlay_with_zeros((void *)before, bytes_before, PROT_READ);
    names_bytes = bytes;
    names = (const struct iol_names *)address;
    return true;
}

/* A thread that finds another at it does without, this once. So does a child that was forked just then, for good. */
static bool map_names(int fd)
{
    if (atomic_exchange(&mapping, true))
        return false;
    bool mapped = replace_names(fd);
    mapping = false;
    return mapped;
}

static void keep_events_fd(int fd)
{
    needs_events_fd = fd >= 0;
    iol_close(atomic_exchange(&events_fd, fd < 0 ? -1 : (int)IOL_SYS(fcntl, fd, F_DUPFD_CLOEXEC, EVENTS_FD)));
}

static bool attach(uint64_t instance)
{
    int fds[IOL_MESSAGE_FDS];
    if (!iol_time_reached(iol_now_ms(), next_attempt_ms))
        return false;
    view = iol_stable_view();
    bool attached = iol_stable_ask_for_names(iol_session_runtime_dir(), view, fds) &&
                    (attached_to == instance || map_names(fds[0])) && names->instance == instance;
    if (attached) {
        keep_events_fd(fds[1]);
        attached_to = instance;
    }
    iol_close(fds[0]);
    iol_close(fds[1]);
    next_attempt_ms = attached && (events_fd >= 0 || !needs_events_fd) ? 0 : iol_now_ms() + RETRY_MS;
    return attached;
}

/* The order pairs with doorbell_answer in the daemon, which sets `busy` before it empties the queue. */
static bool is_quiet(const struct iol_session *session)
{
    struct pollfd events = {.fd = IOL_LOAD(events_fd), .events = POLLIN};
    if (IOL_LOAD(needs_events_fd) && (events.fd < 0 || IOL_SYS(ppoll, &events, 1, &(struct timespec){0}) != 0))
        return false;
    return iol_doorbell_quiet(&session->tables);
}

bool iol_names_current(struct iol_attachment *attachment)
{
    struct iol_session *session = IOL_LOAD(ended) ? NULL : iol_session();
    uint64_t instance = session ? session->tables.header->instance : 0;
    if (!instance || (IOL_ACQUIRE(attached_to) != instance && !attach(instance)))
        return false;
    if (IOL_LOAD(needs_events_fd) && IOL_LOAD(events_fd) < 0)
        attach(instance);
    *attachment = (struct iol_attachment){session, IOL_LOAD(names), IOL_LOAD(view)};
    return is_quiet(session) || iol_session_send(session, (struct iol_message){.op = IOL_OP_DRAIN}, -1, true);
}

bool iol_names_attached(void)
{
    const struct iol_session *session = IOL_ACQUIRE(iol_current_session);
    return session && iol_daemon_alive(&session->tables) && session->tables.header->instance == attached_to;
}

const struct iol_names *iol_names_as_left(void)
{
    return attached_to ? names : NULL;
}

void iol_names_detach(bool for_good)
{
    if (for_good)
        ended = true;
    next_attempt_ms = 0;
    if (!atomic_exchange(&attached_to, 0))
        return;
    keep_events_fd(-1);
    iol_copy_files_close(0, ~0U);
    iol_overlay_with_zeros((void *)names, names_bytes, PROT_READ);
}

void iol_names_closing(unsigned first, unsigned last)
{
    iol_copy_files_close(first, last);
    int fd = IOL_LOAD(events_fd);
    if (fd >= 0 && (unsigned)fd >= first && (unsigned)fd <= last && atomic_compare_exchange_strong(&events_fd, &fd, -1))
        iol_close(fd);
}
