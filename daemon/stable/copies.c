#include "daemon/stable/copies.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

#include "daemon/base/container_of.h"
#include "daemon/base/counts.h"
#include "daemon/coherence/markers.h"
#include "daemon/managers/rulebook.h"
#include "daemon/stable/places.h"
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

static void copy_lost(struct copy *copy, bool damaged)
{
    uint32_t index = copy->owner;
    if (!table_holds(index) || !S_ISREG(table_at(index)->attributes.mode) || table_at(index)->copy != copy->id)
        return;
    table_lock();
    table_at(index)->copy = 0;
    table_at(index)->changes += damaged;
    table_unlock();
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

static struct pending *await_opening(void)
{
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

static bool fits(const struct copy *copy, uint32_t index)
{
    const struct iol_name *entry = table_at(index);
    return copy->version == copies_version_of(&entry->attributes) && !copies_written_since(index, copy->fetched_ns) &&
           (!copy->racy || (copy->fetched_ns && copy->fetched_ns >= entry->checked_ns));
}

static void attach(uint32_t index, struct copy *copy, bool executable)
{
    struct iol_name *entry = table_at(index);
    table_lock();
    /* One export can be mounted twice, and only the owner hears that a copy is lost. */
    if (copy->owner != index)
        copy_lost(copy, false);
    copy->owner = index;
    entry->copy = copy->id;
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

/* The size up to which a caller waits for a fetch. */
static uint64_t largest_awaited(unsigned wants)
{
    return wants & IOL_WANT_MOST ? IOL_MEDIUM_COPY : IOL_SMALL_COPY;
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
        return await_opening();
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

static struct copy *copy_of(uint32_t index, char path[IOL_STABLE_PATH])
{
    const struct iol_name *entry = table_at(index);
    char *origin = S_ISREG(entry->attributes.mode) && entry->copy && iol_name_path(names, index, path)
                       ? places_origin(path)
                       : NULL;
    struct copy *copy = origin ? store_find(store_key(origin)) : NULL;
    free(origin);
    return copy && copy->id == entry->copy ? copy : NULL;
}

const struct copy *copies_stored(uint32_t index)
{
    char path[IOL_STABLE_PATH];
    char *origin = iol_name_path(names, index, path) ? places_origin(path) : NULL;
    const struct copy *copy = origin ? store_find(store_key(origin)) : NULL;
    free(origin);
    return copy && fits(copy, index) ? copy : NULL;
}

void copies_used(uint32_t index, struct store_terms job)
{
    char path[IOL_STABLE_PATH];
    struct copy *copy = copy_of(index, path);
    table_state(index)->just_fetched = false;
    if (copy) {
        struct store_terms terms = terms_for(path, job);
        store_touch(copy, &terms);
    }
}

static struct pending *cancel(uint32_t index)
{
    struct pending *pending = pending_find(index, IOL_NEED_COPY);
    if (pending && pending != &opening)
        store_cancel(container_of(pending, struct copy_request, pending)->handle);
    return pending;
}

void copies_discard(uint32_t index)
{
    char path[IOL_STABLE_PATH];
    struct copy *copy = copy_of(index, path);
    if (copy)
        store_remove(copy);
    forget_copy(index, NULL);
    cancel(index);
}

struct pending *copies_let_go(uint32_t index)
{
    pending_put_off(index, RETRY_MS);
    return cancel(index);
}
