/* Matching an open file with the daemon's record of it, and offering the daemon a file that it lacks. */
#include "libiol/cache/bound.h"
#include "libiol/cache/miss.h"
#include "protocol/identity.h"
#include "protocol/sys.h"

/* A file up to this size is copied whole in the background, and its reader does not wait to hear of it. */
#define SMALL_FILE (4 << 20)

/* An offer costs more than reading a small file, so after this many a process offers only what is read again. */
#define FREE_OFFERS 64

#define REOFFER_MS 20

_Atomic uint64_t iol_write_epoch, iol_remote_write_epoch;
atomic_bool iol_process_watches, iol_process_reads_remote;

static _Atomic uint32_t offers_made;

bool iol_filesystem_cacheable(int fd, uint64_t device)
{
    return iol_filesystem_on(fd, device) != IOL_FS_OTHER;
}

/* False if the descriptor has come to mean another file. */
static bool look_again(const struct iol_request *request)
{
    struct iol_source *source = request->source;
    struct stat status;
    uint64_t epoch = iol_write_epoch;
    if (iol_fstat(request->fd, &status) || status.st_dev != source->device || status.st_ino != source->inode)
        return false;
    IOL_STORE(source->size, status.st_size);
    IOL_STORE(source->ctime_ns, iol_nanoseconds(status.st_ctim));
    IOL_STORE(source->write_epoch, epoch);
    return true;
}

static bool same_times(const struct iol_source *source, const struct iol_record *record)
{
    return IOL_LOAD(source->size) == record->version.size && IOL_LOAD(source->ctime_ns) == record->ctime_ns;
}

static bool same_file(const struct iol_request *request, const struct iol_record *record)
{
    return IOL_LOAD(request->source->binding) == record->version.seq ||
           iol_identity_tag(request->fd, IOL_LOAD(request->source->filesystem)) == record->tag;
}

static bool matches(const struct iol_request *request, const struct iol_record *record)
{
    struct iol_source *source = request->source;
    if (IOL_LOAD(source->rejected) == record->version.seq)
        return false;
    bool must_look = record->version.trust == IOL_TRUST_CHECKED ||
                     (record->version.trust == IOL_TRUST_OPEN && IOL_LOAD(source->write_epoch) != iol_write_epoch);
    if (((!must_look && same_times(source, record)) || (look_again(request) && same_times(source, record))) &&
        same_file(request, record))
        return true;
    IOL_STORE(source->rejected, record->version.seq);
    return false;
}

static enum iol_counter defer(struct iol_source *source, enum iol_counter reason)
{
    IOL_STORE(source->deferred, reason);
    IOL_STORE(source->next_offer_ms, iol_now_ms() + REOFFER_MS);
    return reason;
}

static bool first_sight(const struct iol_request *request)
{
    const struct iol_source *source = request->source;
    uint32_t bit = iol_identity_hash(source->device, source->inode) % IOL_SEEN_BITS;
    if (IOL_LOAD(source->next_offer_ms) || IOL_LOAD(request->session->tables.seen[bit / 8]) & 1 << bit % 8 ||
        (IOL_LOAD(offers_made) < FREE_OFFERS && ++offers_made))
        return false;
    iol_session_refer(request->session, IOL_REFERENCE_SEEN, 0, bit);
    return true;
}

/* IOL_SERVED if the daemon has dealt with the offer, so that its record is worth another look. */
static enum iol_counter offer(struct iol_request *request, bool known)
{
    struct iol_source *source = request->source;
    uint32_t next_offer = IOL_LOAD(source->next_offer_ms);
    if (next_offer && !iol_time_reached(iol_now_ms(), next_offer))
        return IOL_LOAD(source->deferred);
    if (!iol_filesystem_cacheable(request->fd, source->device))
        return defer(source, IOL_FALLBACK_FILESYSTEM);
    if ((next_offer || known) && !look_again(request))
        return defer(source, IOL_FALLBACK_FLAGS);
    uint64_t size = IOL_LOAD(source->size);
    if (size == 0)
        return defer(source, IOL_FALLBACK_EMPTY);

    bool may_hurry = !known && !request->session->traced && size <= SMALL_FILE;
    if (may_hurry && size <= IOL_BLOCK && first_sight(request))
        return defer(source, IOL_FALLBACK_FIRST_SIGHT);
    if (!known && request->offset < size && !iol_in_page_cache(request))
        return iol_fetch(request, 0, true) ? IOL_SERVED : defer(source, IOL_FALLBACK_TIMEOUT);

    struct iol_message datagram = {.op = IOL_OP_FETCH};
    datagram.fetch.in_page_cache = true;
    datagram.fetch.count = may_hurry ? iol_blocks_in(size) : 0;
    if (!iol_session_send(request->session, datagram, request->fd, !may_hurry))
        return defer(source, IOL_FALLBACK_TIMEOUT);
    return may_hurry ? defer(source, IOL_FALLBACK_PAGE_CACHE) : IOL_SERVED;
}

static void flush_writers(struct iol_session *session, const struct iol_source *source)
{
    struct iol_message datagram = {.op = IOL_OP_WRITE_BEHIND_FLUSH, .identity = {source->device, source->inode}};
    iol_session_send(session, datagram, -1, true);
}

void iol_source_await_writes(struct iol_source *source)
{
    bool must_ask = !iol_session_bulletin() || iol_session_knows_of_journals();
    struct iol_session *session = must_ask ? iol_session() : NULL;
    struct iol_record record;
    if (session && IOL_ACQUIRE(session->tables.header->behind_files) &&
        iol_find_file(&session->tables, source->device, source->inode, &record) &&
        record.state == IOL_FILE_WRITE_BEHIND)
        flush_writers(session, source);
}

bool iol_record_lags(const struct stat *status)
{
    const struct iol_session *session = IOL_ACQUIRE(iol_current_session);
    struct iol_record record;
    return session && iol_find_file(&session->tables, status->st_dev, status->st_ino, &record) &&
           record.state == IOL_FILE_READY &&
           (record.version.size != (uint64_t)status->st_size || record.ctime_ns != iol_nanoseconds(status->st_ctim));
}

static void bind_to(struct iol_request *request, const struct iol_version *version)
{
    request->version = *version;
    if (atomic_exchange(&request->source->binding, version->seq) != version->seq)
        IOL_STORE(request->source->last_block, 0);
}

enum iol_counter iol_bind_source(struct iol_request *request)
{
    struct iol_source *source = request->source;
    struct iol_session *session = request->session = iol_session();
    if (!session)
        return IOL_FALLBACK_NO_DAEMON;
    if (iol_still_bound(session, source, &request->version))
        return IOL_SERVED;

    for (int drains = 0, offers = 0;;) {
        bool quiet = iol_doorbell_quiet(&session->tables);
        struct iol_record record = {0};
        bool known = iol_find_file(&session->tables, source->device, source->inode, &record);
        if (known && record.state == IOL_FILE_WRITE_BEHIND) {
            flush_writers(session, source);
            return IOL_FALLBACK_WRITE_BEHIND;
        }
        if (IOL_LOAD(iol_process_watches))
            return IOL_FALLBACK_WATCHING;
        if (known && record.state == IOL_FILE_DECLINED && (offers || !iol_time_reached(iol_now_ms(), record.retry_ms)))
            return record.reason;
        if (known && record.state == IOL_FILE_READY && !quiet) {
            /* Waiting beats the kernel here: a read of a cold file would start the kernel's own read-ahead. */
            if (drains++ == 2 || !iol_session_send(session, (struct iol_message){.op = IOL_OP_DRAIN}, -1, true))
                return IOL_FALLBACK_DOORBELL;
            continue;
        }
        if (known && record.state == IOL_FILE_READY && matches(request, &record)) {
            bind_to(request, &record.version);
            return IOL_SERVED;
        }
        if (offers++)
            return defer(source, known ? IOL_FALLBACK_CHANGING : IOL_FALLBACK_FULL);
        enum iol_counter reason = offer(request, known);
        if (reason != IOL_SERVED)
            return reason;
    }
}
