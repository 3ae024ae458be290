#include "daemon/store/changes.h"

#include <stdlib.h>
#include <string.h>

#include "daemon/base/container_of.h"
#include "daemon/base/disk.h"
#include "daemon/base/loop.h"

#define BATCH_MS 200
#define LARGEST_BATCH 4096

enum kind {
    ADD,
    UPDATE,
    CONFIRM,
    REMOVE,
    RECORD
};

struct change {
    STAILQ_ENTRY(change) link;
    enum kind kind;
    struct index_row row;
    size_t length; /* of `bytes`, which are terminated, and followed by the path */
    char bytes[];
};

struct index_update {
    struct task task;
    struct store_slot *slot;
    STAILQ_HEAD(, change) changes;
    uint64_t count, removed_bytes;
};

static struct store_slot *current_slot;
static struct index_update *gathering;
static uint64_t most_lingering;
static struct timer flushing = {.fire = store_changes_flush};

static void apply(const struct change *change)
{
    const char *path = change->bytes + change->length + 1;
    switch (change->kind) {
    case ADD:
        store_index_add(&change->row, change->bytes, path);
        break;
    case UPDATE:
        store_index_update(&change->row);
        break;
    case CONFIRM:
        store_index_confirm(change->row.id, change->row.credentials, path);
        break;
    case REMOVE:
        store_index_remove(change->row.id);
        break;
    case RECORD:
        store_index_save_record(change->row.key, change->bytes, change->length);
    }
}

/* The files go first, since on a full disk the commit needs their room. */
static void write_batch(struct task *task)
{
    const struct index_update *batch = container_of(task, struct index_update, task);
    const struct change *first = STAILQ_FIRST(&batch->changes);
    for (const struct change *change = first; change && batch->slot; change = STAILQ_NEXT(change, link))
        if (change->kind == REMOVE)
            store_slot_remove_copy(batch->slot, change->row.id);
    store_index_begin();
    for (const struct change *change = first; change; change = STAILQ_NEXT(change, link))
        apply(change);
    store_index_commit();
}

static void free_batch(struct task *task)
{
    struct index_update *batch = container_of(task, struct index_update, task);
    for (struct change *change = STAILQ_FIRST(&batch->changes), *next; change; change = next) {
        next = STAILQ_NEXT(change, link);
        free(change);
    }
    if (batch->slot)
        store_slot_release(batch->slot);
    free(batch);
}

void store_changes_flush(void)
{
    if (gathering)
        disk_submit(&gathering->task);
    gathering = NULL;
}

void store_changes_direct(struct store_slot *slot)
{
    store_changes_flush();
    current_slot = slot;
}

void store_changes_linger(uint64_t bytes)
{
    most_lingering = bytes;
}

static bool begin_batch(void)
{
    if (!disk_start() || !(gathering = malloc(sizeof *gathering)))
        return false;
    *gathering = (struct index_update){.task = {.run = write_batch, .done = free_batch},
                                       .slot = current_slot ? store_slot_hold(current_slot) : NULL};
    STAILQ_INIT(&gathering->changes);
    loop_after(&flushing, BATCH_MS);
    return true;
}

static void gather(enum kind kind, const struct index_row *row, const void *bytes, size_t length, const char *path)
{
    size_t path_size = strlen(path) + 1;
    struct change *change = gathering || begin_batch() ? malloc(sizeof *change + length + 1 + path_size) : NULL;
    if (!change)
        return;
    *change = (struct change){.kind = kind, .row = *row, .length = length};
    memcpy(change->bytes, bytes, length);
    change->bytes[length] = 0;
    memcpy(change->bytes + length + 1, path, path_size);
    STAILQ_INSERT_TAIL(&gathering->changes, change, link);
    gathering->removed_bytes += kind == REMOVE ? row->size : 0;
    if (++gathering->count >= LARGEST_BATCH || gathering->removed_bytes > most_lingering)
        store_changes_flush();
}

void store_changes_add(const struct index_row *row, const char *origin, const char *path)
{
    gather(ADD, row, origin, strlen(origin), path);
}

void store_changes_update(const struct index_row *row)
{
    gather(UPDATE, row, "", 0, "");
}

void store_changes_confirm(uint64_t id, uint64_t credentials, const char *path)
{
    gather(CONFIRM, &(struct index_row){.id = id, .credentials = credentials}, "", 0, path);
}

void store_changes_record(uint64_t key, const void *bytes, size_t length)
{
    if (length <= STORE_LARGEST_RECORD)
        gather(RECORD, &(struct index_row){.key = key}, length ? bytes : "", length, "");
}

void store_changes_remove(uint64_t id, uint64_t bytes)
{
    gather(REMOVE, &(struct index_row){.id = id, .size = bytes}, "", 0, "");
}
