/* Fetches and checks as the event loop sees them: room before, and the table after. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "daemon/base/container_of.h"
#include "daemon/base/counts.h"
#include "daemon/store/copying.h"
#include "daemon/store/store.h"
#include "daemon/store/table.h"

struct store_transfer {
    struct copying copying;
    struct store_entry *arriving; /* a fetch's */
    void (*done)(void *context, struct copy *copy, const struct stat *status, int error);
    void *context;
    const char *origin;
    char texts[];
};

static struct store_transfer *new_transfer(const struct transfer_order *order)
{
    const char *origin = order->origin ? order->origin : "";
    size_t path_size = strlen(order->path) + 1, origin_size = strlen(origin) + 1;
    struct store_transfer *transfer = store_state_slot() ? calloc(1, sizeof *transfer + path_size + origin_size) : NULL;
    if (!transfer)
        return NULL;
    transfer->copying.path = memcpy(transfer->texts, order->path, path_size);
    transfer->origin = memcpy(transfer->texts + path_size, origin, origin_size);
    transfer->copying.slot = store_slot_hold(store_state_slot());
    transfer->done = order->done;
    transfer->context = order->context;
    return transfer;
}

static void free_transfer(struct store_transfer *transfer)
{
    store_slot_release(transfer->copying.slot);
    free(transfer);
}

static int fetch_error(const struct store_transfer *transfer)
{
    const struct copying *copying = &transfer->copying;
    if (transfer->arriving->spoiled)
        return EAGAIN;
    if (!copying->store_at_fault)
        return copying->error;
    return copying->error == ENOENT ? EAGAIN : ENOSPC;
}

static int admit(const struct store_transfer *transfer)
{
    const struct copying *copying = &transfer->copying;
    struct store_entry *entry = transfer->arriving;
    entry->copy = copying->copy;
    entry->copy.verified = true;
    entry->sum = copying->sum;
    entry->seal = copying->seal;
    entry->has_sums = copying->has_sums;
    entry->version_ns = copying->version_ns;
    if (!store_table_admit(entry, transfer->origin, copying->path))
        return ENOSPC;
    COUNT(STORE_FETCHES)++;
    COUNT(STORE_FETCHED_BYTES) += copying->copy.size;
    COUNT(STORE_RACY_FETCHES) += copying->copy.racy;
    return 0;
}

static void fetched(struct task *task)
{
    struct store_transfer *transfer = container_of(task, struct store_transfer, copying.task);
    const struct copying *copying = &transfer->copying;
    int error = fetch_error(transfer);
    if (error)
        store_table_drop(transfer->arriving, false);
    else
        error = admit(transfer);
    COUNT(STORE_FAILED_FETCHES) += error && error != ECANCELED;
    if (copying->store_at_fault && copying->slot == store_state_slot())
        store_state_write_failed(copying->error);
    transfer->done(transfer->context, error ? NULL : &transfer->arriving->copy, error ? NULL : &copying->status, error);
    free_transfer(transfer);
}

struct store_transfer *store_fetch(const struct transfer_order *order)
{
    struct store_transfer *transfer = store_state_writable() ? new_transfer(order) : NULL;
    if (!transfer)
        return NULL;
    struct copying *copying = &transfer->copying;
    uint64_t key = store_key(order->origin);
    const struct store_entry *older = store_table_find(key);
    if (older) {
        copying->known_version = older->copy.version;
        copying->version_ns = older->version_ns;
    }
    struct copy wanted = {.key = key, .size = order->size, .held = order->size};
    bool is_code = store_is_code(order->path, order->executable);
    if (!(transfer->arriving = store_table_reserve(wanted, is_code, &order->terms, order->may_evict))) {
        free_transfer(transfer);
        return NULL;
    }
    copying->copy = transfer->arriving->copy;
    copying->largest = order->may_evict ? store_table_largest() : transfer->arriving->charge;
    copying->task = (struct task){.run = store_copying_fetch, .done = fetched};
    lane_submit(order->lane, &copying->task, order->urgency);
    return transfer;
}

/* The copy may have been evicted or damaged meanwhile. */
static void checked(struct task *task)
{
    struct store_transfer *transfer = container_of(task, struct store_transfer, copying.task);
    const struct copying *copying = &transfer->copying;
    struct store_entry *entry = copying->slot == store_state_slot() ? store_table_find_id(copying->copy.id) : NULL;
    int error = entry ? copying->error : EAGAIN;
    if (!error) {
        COUNT(STORE_VERIFIED)++;
        store_table_confirm(entry, copying->path);
        if (entry->seal != copying->seal || entry->has_sums != copying->has_sums) {
            entry->seal = copying->seal;
            entry->has_sums = copying->has_sums;
            store_table_save(entry);
        }
    } else if (entry && copying->store_at_fault) {
        COUNT(STORE_BAD_COPIES)++;
        store_table_drop(entry, true);
    }
    transfer->done(transfer->context, error ? NULL : &entry->copy, NULL, error);
    free_transfer(transfer);
}

struct store_transfer *store_verify(struct copy *copy, const struct transfer_order *order)
{
    const struct store_entry *entry = container_of(copy, struct store_entry, copy);
    struct store_transfer *transfer = new_transfer(order);
    if (!transfer)
        return NULL;
    struct copying *copying = &transfer->copying;
    copying->copy = *copy;
    copying->sum = entry->sum;
    copying->has_sums = entry->has_sums;
    copying->must_open_original = entry->other_credentials;
    copying->task = (struct task){.run = store_copying_check, .done = checked};
    lane_submit(order->lane, &copying->task, order->urgency);
    return transfer;
}

void store_hurry(struct store_transfer *transfer)
{
    transfer->copying.hurried = true;
    lane_hurry(&transfer->copying.task);
}

void store_cancel(struct store_transfer *transfer)
{
    transfer->copying.cancelled = true;
    lane_hurry(&transfer->copying.task);
}
