/* Matching a descriptor on a remote mount with the daemon's record, close-to-open, and deciding if it may donate. */
#include "libiol/cache/remote.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/mman.h>

#include "libiol/cache/hit.h"
#include "libiol/meter/clock.h"
#include "protocol/remote.h"
#include "protocol/sys.h"

#define RETRY_MS 20

/* Looking at a file that is being written makes NFS flush it, so it is done seldom. */
#define CHANGING_RETRY_MS 500

/* The attributes stand for those at the open if they are taken this soon after it. */
#define JUST_OPENED_MS 1000

/* A file of one request gains nothing where checking it takes a request too. A few are still tried. */
#define ONE_REQUEST (128 << 10)
#define SLOW_CHECK_NS 500000
#define SLOW_CHECKS 8
#define SLOW_CHECK_SAMPLING 64

#define READ_AHEAD_FACTOR 4

static _Atomic uint32_t slow_checks;

static int64_t now_ns(void)
{
    struct timespec now = {0};
    IOL_SYS(clock_gettime, CLOCK_MONOTONIC, &now);
    return iol_nanoseconds(now);
}

static bool worth_checking(const struct iol_source *source)
{
    return IOL_LOAD(source->remote.checked) || IOL_LOAD(source->size) > ONE_REQUEST ||
           IOL_LOAD(slow_checks) < SLOW_CHECKS || ++slow_checks % SLOW_CHECK_SAMPLING == 0;
}

static int attributes_at_open(const struct iol_request *request, struct iol_attributes *attributes)
{
    int64_t began = now_ns();
    int error = iol_attributes_of(request->fd, iol_freshness_at_open(request->source->filesystem), attributes);
    IOL_STORE(slow_checks, now_ns() - began > SLOW_CHECK_NS ? IOL_LOAD(slow_checks) + 1 : 0);
    return error;
}

/*
 * Whether what this descriptor reads is what these attributes describe. NFS sees to that itself. Elsewhere attributes
 * may go by name and pages be kept until the next open, so an old descriptor can read one version and stat another.
 */
static bool may_donate(const struct iol_source *source, const struct iol_attributes *attributes, bool first)
{
    int64_t settles_in_ms = iol_remote_settles_in_ms(attributes);
    if (source->filesystem == IOL_FS_NFS)
        return settles_in_ms < 0;
    uint32_t open_for_ms = iol_now_ms() - source->remote.opened_ms;
    return first && !IOL_LOAD(source->remote.withheld) && source->remote.opened_ms && open_for_ms < JUST_OPENED_MS &&
           settles_in_ms + open_for_ms < 0;
}

static uint64_t fingerprint(const struct iol_attributes *attributes, uint32_t tag)
{
    return ((attributes->size * IOL_HASH_MULTIPLIER + attributes->ctime_ns) * IOL_HASH_MULTIPLIER + tag) | 1;
}

/* False if the descriptor has come to mean another file. */
static bool look(const struct iol_request *request, struct iol_attributes *attributes, uint32_t *tag)
{
    struct iol_source *source = request->source;
    bool first = !IOL_ACQUIRE(source->remote.checked);
    int error =
        first ? attributes_at_open(request, attributes) : iol_attributes_of(request->fd, IOL_AS_STAT, attributes);
    if (error || attributes->device != source->device || attributes->inode != source->inode)
        return false;
    *tag = iol_remote_tag(request->fd, attributes);
    uint64_t seen = fingerprint(attributes, *tag);
    if (IOL_LOAD(source->remote.donor_of) != seen)
        IOL_STORE(source->remote.donor_of, may_donate(source, attributes, first) ? seen : 0);
    IOL_STORE(source->size, attributes->size);
    IOL_RELEASE(source->remote.checked, true);
    return true;
}

void iol_source_check_remote(struct iol_source *source, int fd)
{
    struct iol_attributes attributes;
    uint32_t tag;
    IOL_STORE(source->filesystem, iol_filesystem_on(fd, source->device));
    IOL_TIMED(IOL_READING, look(&(struct iol_request){.source = source, .fd = fd}, &attributes, &tag));
}

static enum iol_counter defer(struct iol_source *source, enum iol_counter reason)
{
    IOL_STORE(source->deferred, reason);
    IOL_STORE(source->next_offer_ms, iol_now_ms() + (reason == IOL_FALLBACK_CHANGING ? CHANGING_RETRY_MS : RETRY_MS));
    return reason;
}

/* A FUSE server can ask that every read reach it. The kernel then keeps no pages, and refuses to map any. */
static bool bypasses_page_cache(const struct iol_request *request)
{
    if (request->source->filesystem != IOL_FS_FUSE)
        return false;
    long address = IOL_SYS(mmap, NULL, IOL_PAGE, PROT_NONE, MAP_SHARED, request->fd, 0);
    if (!iol_sys_failed(address))
        IOL_SYS(munmap, address, IOL_PAGE);
    return address == -ENODEV;
}

/*
 * A small file that the daemon lacks is about to be read whole, by the kernel's own read-ahead. Asking for it now lets
 * the checks and the offer pass while the request is on its way.
 */
static void start_transfer(const struct iol_request *request)
{
    uint64_t size = IOL_LOAD(request->source->size);
    if (request->offset == 0 && size && size <= ONE_REQUEST && size <= READ_AHEAD_FACTOR * request->length &&
        request->source->filesystem != IOL_FS_NETWORK && IOL_LOAD(request->source->order) != POSIX_FADV_RANDOM &&
        !bypasses_page_cache(request))
        IOL_SYS(fadvise64, request->fd, 0, size, POSIX_FADV_WILLNEED);
}

/* IOL_SERVED if the daemon has answered. */
static enum iol_counter offer(struct iol_request *request, const struct iol_attributes *attributes, uint32_t tag,
                              bool wait)
{
    struct iol_source *source = request->source;
    if (!attributes->size || !attributes->links)
        return defer(source, IOL_FALLBACK_EMPTY);
    if (!IOL_LOAD(source->remote.donor_of))
        return defer(source, iol_remote_settles_in_ms(attributes) < 0 ? IOL_FALLBACK_REMOTE : IOL_FALLBACK_CHANGING);
    if (!iol_remote_keeps_pages(source->device) || bypasses_page_cache(request)) {
        IOL_STORE(source->remote.donor_of, 0);
        return defer(source, IOL_FALLBACK_REMOTE);
    }
    if (!iol_session_send(request->session, iol_remote_offer(request->fd, attributes, tag), -1, wait))
        return defer(source, IOL_FALLBACK_TIMEOUT);
    return wait ? IOL_SERVED : IOL_FALLBACK_REMOTE;
}

static bool describes(const struct iol_record *record, const struct iol_attributes *attributes, uint32_t tag)
{
    return record->state == IOL_FILE_READY && record->tag == tag && record->version.size == attributes->size &&
           record->ctime_ns == attributes->ctime_ns;
}

static bool caught_up(struct iol_session *session)
{
    return iol_doorbell_quiet(&session->tables) ||
           iol_session_send(session, (struct iol_message){.op = IOL_OP_DRAIN}, -1, true);
}

/* The record is read before the attributes, so a write on this machine shows in them or else ends the binding. */
static enum iol_counter match_or_offer(struct iol_request *request, bool may_offer, bool wait)
{
    struct iol_source *source = request->source;
    struct iol_record record = {0};
    struct iol_attributes attributes;
    uint32_t tag;
    uint64_t epoch = iol_remote_write_epoch;
    if (!caught_up(request->session))
        return defer(source, IOL_FALLBACK_DOORBELL);
    if (!iol_find_file(&request->session->tables, source->device, source->inode, &record))
        record = (struct iol_record){0};
    if (record.state == IOL_FILE_DECLINED && !iol_time_reached(iol_now_ms(), record.retry_ms))
        return defer(source, record.reason);
    if (record.state != IOL_FILE_READY && !IOL_LOAD(source->remote.checked))
        start_transfer(request);
    if (!look(request, &attributes, &tag))
        return defer(source, IOL_FALLBACK_FLAGS);
    if (!describes(&record, &attributes, tag))
        return may_offer ? offer(request, &attributes, tag, wait) : defer(source, IOL_FALLBACK_FULL);
    request->version = record.version;
    if (atomic_exchange(&source->binding, record.version.seq) != record.version.seq)
        IOL_STORE(source->last_block, 0);
    IOL_STORE(source->write_epoch, epoch);
    IOL_STORE(iol_process_reads_remote, true);
    return IOL_SERVED;
}

enum iol_counter iol_remote_bind(struct iol_request *request, bool wait)
{
    struct iol_source *source = request->source;
    request->session = iol_session();
    if (!request->session)
        return IOL_FALLBACK_NO_DAEMON;
    if (iol_still_bound(request->session, source, &request->version))
        return IOL_SERVED;
    if (IOL_LOAD(iol_process_watches))
        return IOL_FALLBACK_WATCHING;
    if (!iol_time_reached(iol_now_ms(), IOL_LOAD(source->next_offer_ms)))
        return IOL_LOAD(source->deferred);
    if (!worth_checking(source))
        return defer(source, IOL_FALLBACK_REMOTE);
    request->version.seq = 0;
    enum iol_counter reason = IOL_TIMED(IOL_READING, match_or_offer(request, true, wait));
    return reason == IOL_SERVED && !request->version.seq ? match_or_offer(request, false, false) : reason;
}

static bool has_first_block(const struct iol_request *request)
{
    return iol_has_block(&request->session->tables, request->version.data_version, request->offset >> IOL_BLOCK_SHIFT);
}

enum iol_counter iol_remote_resolve(struct iol_request *request)
{
    /* The daemon deals with an offer while the kernel waits for the server. */
    enum iol_counter reason = iol_remote_bind(request, false);
    if (reason != IOL_SERVED)
        return reason;
    /* A remote file may be longer than its size says. */
    if (request->offset >= request->version.size)
        return IOL_FALLBACK_EMPTY;
    if (has_first_block(request))
        return IOL_SERVED;
    /* For a remote file, this hint says that the compressed tier may have the block. */
    bool in_tier = IOL_LOAD(request->session->tables.files[iol_file_of_seq(request->version.seq)].has_descriptor);
    return in_tier && iol_fetch(request, request->version.seq, false) && has_first_block(request) ? IOL_SERVED
                                                                                                  : IOL_FALLBACK_REMOTE;
}
