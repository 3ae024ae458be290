#include "daemon/stable/copies.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <unistd.h>

#include "daemon/base/container_of.h"
#include "daemon/base/counts.h"
#include "daemon/base/loop.h"
#include "daemon/coherence/markers.h"
#include "daemon/managers/rulebook.h"
#include "daemon/stable/places.h"
#include "daemon/stable/witness.h"
#include "daemon/store/range_fetch.h"
#include "protocol/fault.h"
#include "protocol/settled.h"
#include "protocol/sys.h"

#define RETRY_MS 1000

/* A reader waits for the sum of a copy up to this size, which takes about as long as a few reads from the mount. */
#define AWAITED_VERIFICATION (512 << 20)

struct copy_request {
    struct pending pending;
    struct store_transfer *handle;
    uint32_t changes;
    unsigned wants;
    bool verifies, executable, speculative;
};

/* Those who wait for the store to open wait on this, which stands for no entry's work. */
static struct pending opening = {.waiters = TAILQ_HEAD_INITIALIZER(opening.waiters)};
static bool opening_begun;

static void (*tell_lost)(const struct copy *copy, bool damaged);

static void forget_copy(uint32_t index, void *context)
{
    (void)context;
    if (S_ISREG(table_at(index)->attributes.mode))
        table_at(index)->copy = 0;
}

static void store_opened(void)
{
    const char *directory = store_directory();
    table_lock();
    if (!directory || snprintf(names->store, sizeof names->store, "%s", directory) >= (int)sizeof names->store)
        *names->store = '\0';
    table_visit(IOL_ROOT_NAME, forget_copy, NULL);
    table_unlock();
    if (opening_begun) {
        opening_begun = false;
        pending_end(&opening);
    }
}

static void detach(struct copy *copy, bool damaged)
{
    uint32_t index = copy->owner;
    if (!table_holds(index) || !S_ISREG(table_at(index)->attributes.mode) || table_at(index)->copy != copy->id)
        return;
    table_lock();
    table_at(index)->copy = 0;
    table_at(index)->changes += damaged;
    table_unlock();
}

static void copy_lost(struct copy *copy, bool damaged)
{
    detach(copy, damaged);
    tell_lost(copy, damaged);
}

void copies_start(void (*lost)(const struct copy *copy, bool damaged))
{
    tell_lost = lost;
}

void copies_open_store(void)
{
    static const struct store_events events = {.opened = store_opened, .lost = copy_lost};
    store_open(&events);
}

static void cannot_hurry(struct pending *pending)
{
    (void)pending;
}

struct pending *copies_store_opening(void)
{
    if (!store_is_opening())
        return NULL;
    if (!opening_begun)
        pending_begin(&opening, IOL_ROOT_NAME, IOL_NEED_COPY, cannot_hurry);
    opening_begun = true;
    return &opening;
}

uint64_t copies_version_of(const struct iol_metadata *attributes)
{
    struct stat status;
    iol_metadata_to_stat(attributes, &status);
    return store_version(&status);
}

bool copies_written_since(uint32_t index, int64_t ns)
{
    while (table_state(index)->written_ns <= ns && index != IOL_ROOT_NAME)
        index = table_at(index)->parent;
    return table_state(index)->written_ns > ns;
}

static bool fits(struct copy *copy, uint32_t index)
{
    const struct iol_name *entry = table_at(index);
    char path[IOL_STABLE_PATH];
    if (copy->version != copies_version_of(&entry->attributes) || copies_written_since(index, copy->fetched_ns))
        return false;
    if (copy->racy && (!copy->fetched_ns || copy->fetched_ns < entry->checked_ns))
        return false;
    return iol_name_path(names, index, path) && witness_admits(copy, path, &entry->attributes);
}

static void attach(uint32_t index, struct copy *copy, bool executable)
{
    struct iol_name *entry = table_at(index);
    table_lock();
    /* One export can be mounted twice, and only the owner hears that a copy is lost. */
    if (copy->owner != index)
        detach(copy, false);
    copy->owner = index;
    entry->copy = copy->id;
    table_state(index)->had_copy = true;
    entry->flags &= ~(IOL_NAME_EXECUTABLE | IOL_NAME_RACY);
    entry->flags |= (executable && store_executable() ? IOL_NAME_EXECUTABLE : 0) | (copy->racy ? IOL_NAME_RACY : 0);
    table_unlock();
}

/* A fetch has looked at the file itself, which is fresher than what the mount's caches told the check. */
static void take_attributes(uint32_t index, const struct copy *copy, const struct stat *status)
{
    struct iol_name *entry = table_at(index);
    struct iol_metadata attributes = entry->attributes;
    if (copy->version != copies_version_of(&attributes))
        entry->granted = entry->denied = 0;
    attributes.size = status->st_size;
    attributes.blocks = status->st_blocks;
    attributes.mtime_ns = iol_nanoseconds(status->st_mtim);
    attributes.ctime_ns = iol_nanoseconds(status->st_ctim);
    attributes.mode = status->st_mode;
    attributes.links = status->st_nlink;
    attributes.uid = status->st_uid;
    attributes.gid = status->st_gid;
    table_set_attributes(index, &attributes);
    entry->granted |= R_OK;
    if (entry->checked_ns > copy->fetched_ns)
        entry->checked_ns = copy->fetched_ns;
    table_state(index)->just_fetched = true;
}

static void transferred(void *context, struct copy *copy, const struct stat *status, int error)
{
    struct copy_request *transfer = context;
    uint32_t index = table_follow(transfer->pending.entry);
    bool current = index && table_at(index)->changes == transfer->changes;
    table_lock();
    if (current && copy && status)
        take_attributes(index, copy, status);
    if (current && copy && fits(copy, index))
        attach(index, copy, transfer->executable);
    else if (copy && status)
        store_remove(copy);
    else if (current && error && !(transfer->verifies && error == EIO) && !(transfer->speculative && error == ENOSPC))
        pending_put_off(index, RETRY_MS);
    table_unlock();
    pending_end(&transfer->pending);
    free(transfer);
}

static void hurry(struct pending *pending)
{
    store_hurry(container_of(pending, struct copy_request, pending)->handle);
}

static struct store_terms terms_for(const char *path, struct store_terms job)
{
    const struct rule *rule = job.policy ? NULL : rulebook_match(path);
    if (rule) {
        job.policy = rule->policy;
        job.priority = job.priority ? job.priority : rule->priority;
    }
    return job;
}

static struct pending *begin_transfer(uint32_t index, unsigned wants, struct copy *stored, struct transfer_order *order,
                                      bool executable)
{
    struct copy_request *transfer = malloc(sizeof *transfer);
    if (!transfer)
        return NULL;
    *transfer = (struct copy_request){.changes = table_at(index)->changes,
                                      .wants = wants,
                                      .verifies = stored,
                                      .executable = executable,
                                      .speculative = !order->may_evict};
    order->done = transferred;
    order->context = transfer;
    transfer->handle = stored ? store_verify(stored, order) : store_fetch(order);
    if (!transfer->handle) {
        free(transfer);
        return NULL;
    }
    COUNT(STABLE_PREFETCHES) += !stored && !order->may_evict;
    pending_begin(&transfer->pending, index, IOL_NEED_COPY, hurry);
    return &transfer->pending;
}

/* The size up to which a file is fetched whole while its reader waits. */
static uint64_t largest_awaited(unsigned wants)
{
    return wants & IOL_WANT_ALL ? IOL_LARGEST_STAND_IN : IOL_SMALL_COPY;
}

static bool is_worth_waiting(uint32_t index, unsigned wants, const struct pending *pending)
{
    const struct copy_request *transfer = container_of(pending, const struct copy_request, pending);
    uint64_t largest = transfer->verifies ? AWAITED_VERIFICATION : largest_awaited(wants | transfer->wants);
    return wants & IOL_WANT_WAIT || table_at(index)->attributes.size <= largest;
}

static struct pending *obtain_at(uint32_t index, unsigned wants, struct transfer_order *order, bool executable)
{
    struct copy *stored = store_find(store_key(order->origin));
    if (stored && !fits(stored, index))
        stored = NULL;
    if (stored)
        store_expect(stored);
    if (stored && stored->held < stored->size)
        stored = NULL;
    if (stored && stored->verified) {
        attach(index, stored, executable);
        return NULL;
    }
    bool large = order->size > largest_awaited(wants);
    if (!stored && (order->size > store_largest() || (large && !(wants & IOL_WANT_WHOLE))))
        return NULL;
    if (!stored && large && !(wants & IOL_WANT_WAIT))
        order->urgency = URGENCY_BULK;
    return begin_transfer(index, wants, stored, order, executable);
}

struct pending *copies_obtain(uint32_t index, unsigned wants, enum urgency urgency, struct store_terms job)
{
    const struct iol_metadata *attributes = &table_at(index)->attributes;
    if (store_is_opening())
        return copies_store_opening();
    struct pending *pending = pending_find(index, IOL_NEED_COPY);
    struct place place;
    char *origin = NULL;
    if (!pending && *names->store && !markers_cover_identity(iol_device_of(attributes), attributes->inode) &&
        places_locate(index, &place) && (origin = places_origin(place.path))) {
        struct transfer_order order = {.path = place.path,
                                       .origin = origin,
                                       .size = attributes->size,
                                       .lane = place.lane,
                                       .urgency = urgency,
                                       .may_evict = urgency == URGENCY_DEMAND,
                                       .executable = attributes->mode & 0111,
                                       .terms = terms_for(place.path, job)};
        pending = obtain_at(index, wants, &order, place.executable);
    }
    free(origin);
    if (pending && is_worth_waiting(index, wants, pending))
        return pending;
    if (urgency == URGENCY_DEMAND && attributes->size > IOL_SMALL_COPY) {
        table_lock();
        table_at(index)->flags |= IOL_NAME_OPENED;
        table_unlock();
    }
    return NULL;
}

/* The last entry on the way to a canonical path that the table has. */
static uint32_t nearest_entry(const char *path)
{
    uint32_t index = IOL_ROOT_NAME;
    for (size_t length; *(path += strspn(path, "/")); path += length) {
        length = strcspn(path, "/");
        uint32_t child = iol_name_find(names, index, path, length);
        if (!child)
            break;
        index = child;
    }
    return index;
}

static bool has_settled(const struct iol_metadata *attributes)
{
    struct timespec now;
    int skew_ms = iol_fault("one-clock") ? 0 : IOL_CLOCK_SKEW_MS;
    clock_gettime(CLOCK_REALTIME, &now);
    return iol_settles_in_ms(MAX(attributes->mtime_ns, attributes->ctime_ns), iol_nanoseconds(now)) <= -skew_ms;
}

static struct store_parts *open_or_create(const struct parts_order *order, const struct iol_metadata *attributes)
{
    struct copy *copy = store_find(store_key(order->origin));
    if (copy && copy->version == order->version && copy->size == order->size && !copy->racy &&
        !copies_written_since(nearest_entry(order->path), copy->fetched_ns) &&
        witness_admits(copy, order->path, attributes))
        return store_parts_open(copy);
    struct store_parts *parts = has_settled(attributes) ? store_parts_create(order) : NULL;
    if (parts && store_parts_copy(parts))
        witness_admits(store_parts_copy(parts), order->path, attributes);
    return parts;
}

struct store_parts *copies_open(const char *path, const struct iol_metadata *attributes, struct store_terms job)
{
    char *origin = *names->store ? places_origin(path) : NULL;
    struct parts_order order = {.path = path,
                                .origin = origin,
                                .version = copies_version_of(attributes),
                                .size = attributes->size,
                                .known_ns = iol_boot_ns(),
                                .executable = attributes->mode & 0111,
                                .terms = terms_for(path, job)};
    struct store_parts *parts = origin ? open_or_create(&order, attributes) : NULL;
    free(origin);
    if (parts)
        store_touch(store_parts_copy(parts), &order.terms);
    return parts;
}

void copies_note_parts(const char *path)
{
    uint32_t index = table_find_path(path);
    if (!index || !S_ISREG(table_at(index)->attributes.mode) || !(table_at(index)->flags & IOL_NAME_OPENED))
        return;
    table_lock();
    table_at(index)->flags &= ~IOL_NAME_OPENED;
    table_unlock();
}

/* 0 if the entry is too deep, or there is no memory. */
static uint64_t key_of(uint32_t index)
{
    char path[IOL_STABLE_PATH];
    char *origin = iol_name_path(names, index, path) ? places_origin(path) : NULL;
    uint64_t key = origin ? store_key(origin) : 0;
    free(origin);
    return key;
}

const struct copy *copies_stored(uint32_t index)
{
    struct copy *copy = store_find(key_of(index));
    return copy && fits(copy, index) ? copy : NULL;
}

static struct copy *attached_to(uint32_t index)
{
    const struct iol_name *entry = table_at(index);
    return S_ISREG(entry->attributes.mode) ? store_find_id(entry->copy) : NULL;
}

/* A file that is too large for a stand-in is used when its descriptor is offered. */
void copies_used(uint32_t index, unsigned wants, struct store_terms job)
{
    char path[IOL_STABLE_PATH];
    struct copy *copy = attached_to(index);
    table_state(index)->just_fetched = false;
    if (copy && iol_wants_copy_of(wants, copy->size) && iol_name_path(names, index, path)) {
        struct store_terms terms = terms_for(path, job);
        store_touch(copy, &terms);
    }
}

void copies_expected(uint32_t index)
{
    struct copy *copy = attached_to(index);
    if (copy)
        store_expect(copy);
}

static struct pending *cancel(uint32_t index)
{
    struct pending *pending = pending_find(index, IOL_NEED_COPY);
    if (pending && pending != &opening)
        store_cancel(container_of(pending, struct copy_request, pending)->handle);
    return pending;
}

void copies_discard(uint32_t index, bool written)
{
    const struct iol_name *entry = table_at(index);
    struct copy *copy = attached_to(index);
    if (!copy && !S_ISDIR(entry->attributes.mode) &&
        (!entry->attributes.mode || entry->attributes.size > IOL_SMALL_COPY))
        copy = store_find(key_of(index));
    if (copy)
        store_remove(copy);
    if (written && table_state(index)->had_copy) {
        names->written[names->writes % IOL_LOGGED_WRITES] = entry->generation;
        IOL_RELEASE(names->writes, names->writes + 1);
        table_state(index)->had_copy = false;
    }
    forget_copy(index, NULL);
    cancel(index);
}

/* SQLite and HDF5 open for writing what they only read. The copy of a large file is never racy. */
bool copies_outlast_close(uint32_t index)
{
    const struct copy *copy = S_ISDIR(table_at(index)->attributes.mode) ? NULL : store_find(key_of(index));
    return copy && copy->size > IOL_SMALL_COPY && (copy->size > IOL_LARGEST_STAND_IN || !table_state(index)->had_copy);
}

/* Those who wait for fetches of ranges to close a file. */
struct letting_go {
    struct pending pending;
    uint64_t key;
    LIST_ENTRY(letting_go) link;
};

static LIST_HEAD(, letting_go) lettings_go = LIST_HEAD_INITIALIZER(lettings_go);

static void end_lettings_go(void);
static struct timer ending = {.fire = end_lettings_go};

static void end_lettings_go(void)
{
    for (struct letting_go *letting = LIST_FIRST(&lettings_go), *next; letting; letting = next) {
        next = LIST_NEXT(letting, link);
        if (range_fetch_let_go(letting->key)) {
            loop_after(&ending, 1);
            continue;
        }
        LIST_REMOVE(letting, link);
        pending_end(&letting->pending);
        free(letting);
    }
}

struct pending *copies_let_go(uint32_t index)
{
    uint64_t key = key_of(index);
    pending_put_off(index, RETRY_MS);
    struct pending *transfer = cancel(index);
    struct letting_go *letting = range_fetch_let_go(key) && !transfer ? malloc(sizeof *letting) : NULL;
    if (!letting)
        return transfer;
    letting->key = key;
    /* Nobody looks for work of this kind, so nobody takes it for a transfer. */
    pending_begin(&letting->pending, index, IOL_NEED_EXAMINED, cannot_hurry);
    LIST_INSERT_HEAD(&lettings_go, letting, link);
    loop_after(&ending, 1);
    return &letting->pending;
}
