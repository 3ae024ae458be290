/* posix_fadvise, taken as a hint by the cache as well as by the kernel. */
#include <fcntl.h>

#include "libiol/cache/miss.h"
#include "libiol/cache/remote.h"
#include "libiol/entry.h"
#include "libiol/fd/fd.h"
#include "libiol/names/attachment.h"
#include "protocol/filesystem.h"
#include "protocol/managers.h"

struct advice {
    int fd, kind;
    uint64_t offset, length;
};

/* A remote file is named by its record, so the daemon hears nothing of one that it does not know. */
static bool tell_daemon(struct advice advice, const struct iol_source *source, uint64_t first, uint64_t end)
{
    struct iol_session *session = iol_session();
    struct iol_record record = {0};
    if (!session || first >= end)
        return false;
    bool remote = iol_filesystem_is_remote(iol_filesystem_on(advice.fd, source->device));
    if (remote && (advice.kind == POSIX_FADV_WILLNEED ||
                   !iol_find_file(&session->tables, source->device, source->inode, &record)))
        return false;
    struct iol_message datagram = {.op = IOL_OP_ADVISE, .words = {advice.kind, first, end - first, record.version.seq}};
    return iol_session_send(session, datagram, remote ? -1 : advice.fd, advice.kind != POSIX_FADV_WILLNEED);
}

static uint64_t end_of(struct advice advice, const struct iol_source *source)
{
    uint64_t size = IOL_LOAD(source->size);
    return advice.length && advice.offset + advice.length < size ? advice.offset + advice.length : size;
}

/* A file that the daemon does not know needs no message, so dropping each file after use stays cheap. */
static bool find(const struct iol_source *source, struct iol_record *record)
{
    const struct iol_bulletin *bulletin = iol_session_bulletin();
    if (bulletin && !IOL_LOAD(bulletin->presence[iol_presence_slot(source->device, source->inode)]))
        return false;
    struct iol_session *session = iol_session();
    return session && iol_find_file(&session->tables, source->device, source->inode, record) &&
           record->state == IOL_FILE_READY;
}

static bool is_stored(struct iol_request request, struct iol_range range)
{
    struct iol_stored stored;
    return iol_stable_on && iol_remote_find_stored(&request, &stored) && range.end <= request.version.size &&
           iol_range_is(stored.map, IOL_PAGE_STORED, range);
}

/* True if the cache sees to it; the kernel would make a second copy. */
static bool bring_in(struct advice advice, struct iol_source *source)
{
    struct iol_request request = {.source = source, .fd = advice.fd, .offset = advice.offset};
    uint32_t first = advice.offset >> IOL_BLOCK_SHIFT, end = iol_blocks_in(end_of(advice, source));
    struct iol_record record;
    if (first >= end)
        return false;
    if (is_stored(request, (struct iol_range){advice.offset, end_of(advice, source)}))
        return true;
    struct iol_session *session = find(source, &record) ? iol_session() : NULL;
    if (session && iol_has_block(&session->tables, record.version.data_version, first) &&
        iol_has_block(&session->tables, record.version.data_version, end - 1))
        return true;
    return !iol_in_page_cache(&request) && tell_daemon(advice, source, first, end);
}

/* As in the kernel, a block of which only a part is named stays. */
static void drop(struct advice advice, const struct iol_source *source)
{
    struct iol_record record;
    if (!find(source, &record))
        return;
    bool to_end = !advice.length || advice.offset + advice.length >= record.version.size;
    tell_daemon(advice, source, iol_blocks_in(advice.offset),
                to_end ? iol_blocks_in(record.version.size) : (advice.offset + advice.length) >> IOL_BLOCK_SHIFT);
}

/* True if the kernel need not hear of it. */
static bool take_hint(int fd, off_t offset, off_t length, int kind)
{
    bool sound = (uint64_t)offset < IOL_MAX_FILE_BYTES && length >= 0 && (unsigned)kind <= POSIX_FADV_NOREUSE;
    struct iol_source *source = sound ? iol_fd_source(fd) : NULL;
    if (!source)
        return false;
    struct advice advice = {fd, kind, offset, length};
    bool done = false, single_use = kind == POSIX_FADV_NOREUSE;
    if (kind == POSIX_FADV_WILLNEED)
        done = bring_in(advice, source);
    else if (kind == POSIX_FADV_DONTNEED)
        drop(advice, source);
    else if (!single_use)
        IOL_STORE(source->order, kind);
    if ((single_use || kind == POSIX_FADV_NORMAL) && atomic_exchange(&source->single_use, single_use) != single_use)
        tell_daemon(advice, source, 0, 1);
    iol_count(IOL_COUNT_HINTS, 1);
    return done;
}

#define ADVISING(name)                                                                                                 \
    ENTRY(int, name, int fd, off_t offset, off_t length, int kind)                                                     \
    {                                                                                                                  \
        return take_hint(fd, offset, length, kind) ? 0 : REAL(name)(fd, offset, length, kind);                         \
    }

ADVISING(posix_fadvise)
#undef posix_fadvise64
ADVISING(posix_fadvise64)
