/* Matching a descriptor on a remote mount with the daemon's record, close-to-open, and deciding if it may donate. */
#include "libiol/cache/remote.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/param.h>

#include "libiol/cache/bound.h"
#include "libiol/meter/clock.h"
#include "libiol/names/resolve.h"
#include "protocol/remote.h"
#include "protocol/statx.h"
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

/* In a stable tree, an open file is looked at again after a tenth of the time for which it had been unchanged. */
#define SHORTEST_RECHECK_MS 3000
#define LONGEST_RECHECK_MS 3590000
#define RECHECK_SHARE 10

#define STORE_OFFER_MS 1000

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
    if (!first || !source->remote.opened_ms || settles_in_ms + open_for_ms >= 0)
        return false;
    /* The same version before the open and after it is the one that was opened. */
    if (source->remote.named_as)
        return source->remote.named_as ==
               iol_version_hash(attributes->size, attributes->mtime_ns, attributes->ctime_ns);
    return open_for_ms < JUST_OPENED_MS;
}

static uint64_t fingerprint(const struct iol_attributes *attributes, uint32_t tag)
{
    return ((attributes->size * IOL_HASH_MULTIPLIER + attributes->ctime_ns) * IOL_HASH_MULTIPLIER + tag) | 1;
}

/* Only NFS is known to take a descriptor's attributes by handle. Elsewhere new ones may be those of a successor. */
static bool may_be_replaced(const struct iol_source *source, const struct iol_attributes *attributes, uint64_t before,
                            uint64_t seen)
{
    if (source->filesystem == IOL_FS_NFS)
        return false;
    if (before)
        return before != seen;
    return source->remote.named_as &&
           source->remote.named_as != iol_version_hash(attributes->size, attributes->mtime_ns, attributes->ctime_ns);
}

static void note_look_in_tree(struct iol_source *source, const struct iol_attributes *attributes, uint64_t seen)
{
    uint64_t before = atomic_exchange(&source->remote.seen_as, seen);
    int64_t unchanged_ms = -iol_remote_settles_in_ms(attributes);
    if (may_be_replaced(source, attributes, before, seen))
        IOL_STORE(source->remote.place, IOL_DIVERGED);
    if (before != seen || atomic_exchange(&source->remote.recheck_due, false))
        IOL_STORE(source->remote.recheck_ms,
                  (iol_now_ms() + MIN(MAX(unchanged_ms / RECHECK_SHARE, SHORTEST_RECHECK_MS), LONGEST_RECHECK_MS)) | 1);
    IOL_STORE(source->ctime_ns, attributes->ctime_ns);
}

/* Without a doorbell, this is also how a change on this machine reaches the record in time. */
void iol_source_tend(struct iol_source *source)
{
    struct iol_attachment attachment;
    iol_names_current(&attachment);
    if (IOL_LOAD(source->remote.recheck_ms) && iol_time_reached(iol_now_ms(), IOL_LOAD(source->remote.recheck_ms))) {
        IOL_STORE(source->remote.recheck_due, true);
        source->binding = 0;
    }
}

/* False if the descriptor has come to mean another file. */
static bool look(const struct iol_request *request, struct iol_attributes *attributes, uint32_t *tag)
{
    struct iol_source *source = request->source;
    bool first = !IOL_ACQUIRE(source->remote.checked);
    enum iol_freshness later = IOL_LOAD(source->remote.recheck_due) ? IOL_FROM_SERVER : IOL_AS_STAT;
    int error = first ? attributes_at_open(request, attributes) : iol_attributes_of(request->fd, later, attributes);
    if (error || attributes->device != source->device || attributes->inode != source->inode)
        return false;
    *tag = iol_remote_tag(request->fd, attributes);
    uint64_t seen = fingerprint(attributes, *tag);
    if (IOL_LOAD(source->remote.donor_of) != seen)
        IOL_STORE(source->remote.donor_of, may_donate(source, attributes, first) ? seen : 0);
    IOL_STORE(source->size, attributes->size);
    if (iol_source_in_tree(source))
        note_look_in_tree(source, attributes, seen);
    IOL_RELEASE(source->remote.checked, true);
    return IOL_LOAD(source->remote.place) != IOL_DIVERGED;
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

static bool path_in_trees(int fd, char path[IOL_STABLE_PATH])
{
    long length = iol_path_of(fd, path, IOL_STABLE_PATH);
    if (length <= 0 || length == IOL_STABLE_PATH)
        return false;
    path[length] = '\0';
    return iol_stable_match(iol_job.trees, path) ||
           (iol_trees_are_auto(iol_job.trees) && !iol_trees_exclude(iol_job.trees, path));
}

/* A file that was not opened by way of the table is looked up there now, which has its directory watched. */
static bool is_in_tree(const struct iol_request *request)
{
    const struct iol_source *source = request->source;
    struct iol_resolution resolution;
    char path[IOL_STABLE_PATH];
    /* A small one that was, and got no stand-in, has no copy. */
    if (source->remote.named_as)
        return IOL_LOAD(source->size) > IOL_SMALL_COPY;
    return path_in_trees(request->fd, path) && iol_names_current(&resolution.attachment) &&
           iol_resolve_path(&resolution, path, IOL_WANT_NOFOLLOW, IOL_DETAIL_NONE) == IOL_PATH_FOUND;
}

__attribute__((noinline)) static void find_place(const struct iol_request *request)
{
    struct iol_source *source = request->source;
    bool in_tree = iol_stable_on && is_in_tree(request);
    IOL_STORE(source->remote.place, in_tree ? IOL_IN_TREE : IOL_OUTSIDE_TREES);
    if (in_tree)
        IOL_STORE(source->remote.keeps_no_pages, source->filesystem == IOL_FS_NETWORK || bypasses_page_cache(request));
}

/* As `offer`, and the daemon ties the record to the file's copy if it has one or can make one. */
__attribute__((noinline)) static enum iol_counter offer_to_store(struct iol_request *request,
                                                                 const struct iol_attributes *attributes, uint32_t tag)
{
    struct iol_source *source = request->source;
    struct iol_stored_offer stored;
    if (source->filesystem == IOL_FS_FUSE && IOL_LOAD(source->remote.keeps_no_pages))
        IOL_STORE(source->remote.donor_of, 0);
    if (!attributes->size || !attributes->links || !path_in_trees(request->fd, stored.path) ||
        iol_metadata_at(request->fd, "", AT_EMPTY_PATH | IOL_AS_CACHED, &stored.attributes))
        return IOL_SERVED;
    struct iol_message message = iol_remote_offer(request->fd, attributes, tag);
    struct iol_payload payload = {&stored, offsetof(struct iol_stored_offer, path) + strlen(stored.path), 0, {0}};
    message.op = IOL_OP_OFFER_STORED;
    return iol_session_send_with(request->session, message, &payload, true) ? IOL_SERVED
                                                                            : defer(source, IOL_FALLBACK_TIMEOUT);
}

/* Each description is offered once, which tells the store of its use, and again if its copy has gone. */
static bool is_due_for_store(const struct iol_source *source, bool has_copy)
{
    uint32_t next_ms = IOL_LOAD(source->remote.next_store_offer_ms);
    return iol_source_in_tree(source) && (!next_ms || (!has_copy && iol_time_reached(iol_now_ms(), next_ms)));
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
    if (record.state != IOL_FILE_READY && !IOL_LOAD(source->remote.checked) && !iol_source_in_tree(source))
        start_transfer(request);
    if (!look(request, &attributes, &tag))
        return defer(source, IOL_FALLBACK_FLAGS);
    bool is_described = describes(&record, &attributes, tag);
    if (may_offer && is_due_for_store(source, is_described && record.chunk_map)) {
        enum iol_counter reason = offer_to_store(request, &attributes, tag);
        /* Only now, so that other threads wait for the copy too. */
        IOL_STORE(source->remote.next_store_offer_ms, (iol_now_ms() + STORE_OFFER_MS) | 1);
        return reason;
    }
    if (!is_described)
        return may_offer ? offer(request, &attributes, tag, wait) : defer(source, IOL_FALLBACK_FULL);
    request->version = record.version;
    if (record.chunk_map && !may_offer)
        iol_stored_count_open(request);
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
    if (IOL_LOAD(source->remote.place) == IOL_PLACE_UNKNOWN)
        find_place(request);
    if (IOL_LOAD(source->remote.place) == IOL_DIVERGED)
        return IOL_FALLBACK_CHANGING;
    if (!iol_source_in_tree(source) && !worth_checking(source))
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
    request->bound = true;
    /* A remote file may be longer than its size says. */
    if (request->offset >= request->version.size)
        return IOL_FALLBACK_EMPTY;
    if (has_first_block(request))
        return IOL_SERVED;
    /* For a remote file, this hint says that the compressed tier may have the block. */
    const struct iol_file *record = &request->session->tables.files[iol_file_of_seq(request->version.seq)];
    bool in_tier = IOL_LOAD(record->has_descriptor) && !IOL_LOAD(record->chunk_map);
    return in_tier && iol_fetch(request, request->version.seq, false) && has_first_block(request) ? IOL_SERVED
                                                                                                  : IOL_FALLBACK_REMOTE;
}

bool iol_remote_find_stored(struct iol_request *request, struct iol_stored *stored)
{
    struct iol_source *source = request->source;
    if (!IOL_LOAD(source->filesystem))
        IOL_STORE(source->filesystem, iol_filesystem_on(request->fd, source->device));
    if (!iol_filesystem_is_remote(IOL_LOAD(source->filesystem)))
        return false;
    if (IOL_LOAD(source->remote.place) == IOL_PLACE_UNKNOWN)
        find_place(request);
    if (!iol_source_in_tree(source))
        return false;
    iol_source_tend(source);
    return iol_remote_bind(request, true) == IOL_SERVED && iol_stored_find(request, stored);
}
