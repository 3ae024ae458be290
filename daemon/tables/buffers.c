#include "daemon/tables/buffers.h"

#include <assert.h>
#include <string.h>

#include "common/fail.h"
#include "daemon/arena/memory.h"
#include "daemon/arena/slab.h"
#include "daemon/tables/buffer_refs.h"

#define FIRST_BUCKETS ((uint32_t)(IOL_HUGE_PAGE / sizeof(uint32_t)))
#define RECLAIMED_AT_ONCE 256
#define MOST_SHARERS 16

static struct slot *slots;
static uint32_t *chunk_owners; /* by page: one of the buffers that use the chunk */
static struct slot_queue limbo = TAILQ_HEAD_INITIALIZER(limbo), spare = TAILQ_HEAD_INITIALIZER(spare);
static uint32_t never_used = 1;
static uint64_t last_generation, occupied_bytes;
static size_t table_committed, buckets_committed;

uint32_t buffers_index(const struct slot *slot)
{
    return slot - slots;
}

struct slot *buffers_slot(uint32_t index)
{
    return &slots[index];
}

static struct iol_buffer *shared(const struct slot *slot)
{
    return &tables.buffers[slot - slots];
}

uint32_t buffers_block(const struct slot *slot)
{
    return IOL_LOAD(shared(slot)->block);
}

uint32_t buffers_length(const struct slot *slot)
{
    return IOL_LOAD(shared(slot)->length);
}

char *buffers_bytes(const struct slot *slot)
{
    return tables.arena + IOL_LOAD(shared(slot)->page) * IOL_PAGE;
}

uint32_t buffers_peak(void)
{
    return never_used;
}

uint64_t buffers_occupied_bytes(void)
{
    return occupied_bytes;
}

void buffers_start(void)
{
    slots = memory_table(tables.header->buffer_capacity, sizeof *slots);
    chunk_owners = memory_table((memory_bytes() - tables.header->arena_offset) / IOL_PAGE, sizeof *chunk_owners);
    IOL_STORE(tables.header->bucket_mask, FIRST_BUCKETS - 1);
}

static _Atomic uint32_t *bucket_of(uint64_t data_version, uint32_t block)
{
    return &tables.buckets[iol_block_hash(data_version, block) & IOL_LOAD(tables.header->bucket_mask)];
}

static void link_in(const struct slot *slot)
{
    _Atomic uint32_t *bucket = bucket_of(slot->file->data_version, buffers_block(slot));
    IOL_RELEASE(shared(slot)->next, IOL_LOAD(*bucket));
    IOL_RELEASE(*bucket, buffers_index(slot));
}

struct slot *buffers_find(const struct file *file, uint32_t block)
{
    for (uint32_t i = IOL_LOAD(*bucket_of(file->data_version, block)); i; i = IOL_LOAD(tables.buffers[i].next))
        if (IOL_LOAD(tables.buffers[i].data_version) == file->data_version &&
            IOL_LOAD(tables.buffers[i].block) == block)
            return &slots[i];
    return NULL;
}

/* Readers miss for a moment while the chains are rebuilt. */
static void grow_index(void)
{
    uint32_t count = IOL_LOAD(tables.header->bucket_mask) + 1;
    if (never_used <= count || !memory_extend(tables.buckets, &buckets_committed, 2 * sizeof(uint32_t) * count))
        return;
    for (uint32_t i = 0; i < count; i++)
        IOL_STORE(tables.buckets[i], 0);
    IOL_STORE(tables.header->bucket_mask, 2 * count - 1);
    for (uint32_t i = 1; i < never_used; i++)
        if (slots[i].file)
            link_in(&slots[i]);
}

bool buffers_available(void)
{
    if (!TAILQ_EMPTY(&spare))
        return true;
    if (never_used == tables.header->buffer_capacity || !memory_extend(tables.buckets, &buckets_committed, 1) ||
        !memory_extend(tables.buffers, &table_committed, (never_used + 1) * sizeof(struct iol_buffer)))
        return false;
    TAILQ_INSERT_HEAD(&spare, &slots[never_used], queue);
    never_used++;
    grow_index();
    return true;
}

static struct slot *enter(struct file *file, uint32_t block, uint32_t page)
{
    assert(!TAILQ_EMPTY(&spare));
    assert(file->data_version && block < iol_blocks_in(file->size));
    struct slot *slot = TAILQ_FIRST(&spare);
    TAILQ_REMOVE(&spare, slot, queue);
    *slot = (struct slot){.file = file, .next_sharer = buffers_index(slot), .readers = slot->readers, .filling = true};
    IOL_STORE(shared(slot)->data_version, file->data_version);
    IOL_STORE(shared(slot)->block, block);
    IOL_STORE(shared(slot)->page, page);
    IOL_STORE(shared(slot)->length, files_block_length(file, block));
    link_in(slot);
    LIST_INSERT_HEAD(&file->slots, slot, siblings);
    files_gain(file, buffers_length(slot));
    return slot;
}

struct slot *buffers_add(struct file *file, uint32_t block, uint32_t page)
{
    struct slot *slot = enter(file, block, page);
    chunk_owners[page] = buffers_index(slot);
    occupied_bytes += slab_cost(buffers_length(slot));
    return slot;
}

struct slot *buffers_share(struct file *file, uint32_t block, struct slot *original)
{
    int sharers = 1;
    for (uint32_t i = original->next_sharer; &slots[i] != original; i = slots[i].next_sharer)
        sharers++;
    if (sharers == MOST_SHARERS)
        return NULL;
    struct slot *slot = enter(file, block, IOL_LOAD(shared(original)->page));
    slot->next_sharer = original->next_sharer;
    original->next_sharer = buffers_index(slot);
    return slot;
}

void buffers_filled(struct slot *slot)
{
    assert(slot->filling);
    slot->filling = false;
    if (slot->file)
        IOL_RELEASE(shared(slot)->generation, ++last_generation);
}

void buffers_retire(struct slot *slot)
{
    assert(slot->file);
    _Atomic uint32_t *link = bucket_of(slot->file->data_version, buffers_block(slot));
    while (IOL_LOAD(*link) != buffers_index(slot))
        link = &tables.buffers[IOL_LOAD(*link)].next;
    IOL_RELEASE(*link, IOL_LOAD(shared(slot)->next));
    IOL_STORE(shared(slot)->data_version, 0);

    LIST_REMOVE(slot, siblings);
    files_lose(slot->file, buffers_length(slot));
    slot->file = NULL;
    TAILQ_INSERT_HEAD(&limbo, slot, queue);
}

static void release(struct slot *slot)
{
    assert(!slot->file && !slot->filling && !IOL_LOAD(shared(slot)->generation));
    uint32_t page = IOL_LOAD(shared(slot)->page), before = slot->next_sharer;
    while (&slots[slots[before].next_sharer] != slot)
        before = slots[before].next_sharer;
    if (&slots[before] == slot) {
        slab_free(page);
        occupied_bytes -= slab_cost(buffers_length(slot));
    } else {
        slots[before].next_sharer = slot->next_sharer;
        chunk_owners[page] = before;
    }
    TAILQ_REMOVE(&limbo, slot, queue);
    TAILQ_INSERT_HEAD(&spare, slot, queue);
}

void buffers_scan_refs(void)
{
    buffer_refs_scan(never_used);
}

struct revocation {
    struct slot *slot;
    uint64_t generation;
};

/*
 * A client pins and then checks the generation; the daemon clears the generation and then looks for pins. With a
 * full fence on each side, one of them sees the other. The fence also pairs with iol_buffer_unchanged.
 */
static void revoke_batch(struct revocation *batch, int count)
{
    for (int i = 0; i < count; i++)
        batch[i].generation = atomic_exchange(&shared(batch[i].slot)->generation, 0);
    atomic_thread_fence(memory_order_seq_cst);
    buffers_scan_refs();
}

static void reinstate(const struct revocation *revocation)
{
    IOL_RELEASE(shared(revocation->slot)->generation, revocation->generation);
}

bool buffers_reclaim(void)
{
    bool freed = false;
    /* Buffers that the last scan found pinned are left alone; the first round's scan may set them free. */
    for (int round = 0; round < 2 && !freed && !TAILQ_EMPTY(&limbo); round++) {
        struct revocation batch[RECLAIMED_AT_ONCE];
        int count = 0;
        for (struct slot *slot = TAILQ_FIRST(&limbo); slot && count < RECLAIMED_AT_ONCE; slot = TAILQ_NEXT(slot, queue))
            if (!slot->filling && !buffer_refs_hold(buffers_index(slot)))
                batch[count++].slot = slot;
        revoke_batch(batch, count);
        for (int i = 0; i < count; i++) {
            if (buffer_refs_hold(buffers_index(batch[i].slot))) {
                reinstate(&batch[i]);
            } else {
                release(batch[i].slot);
                freed = true;
            }
        }
    }
    return freed;
}

bool buffers_in_limbo(void)
{
    return !TAILQ_EMPTY(&limbo);
}

bool buffers_move(uint32_t from, uint32_t to)
{
    struct revocation batch[MOST_SHARERS];
    int count = 0;
    struct slot *owner = &slots[chunk_owners[from]], *slot = owner;
    do {
        if (slot->filling || !slot->file || buffer_refs_hold(buffers_index(slot)))
            return false;
        batch[count++].slot = slot;
        slot = &slots[slot->next_sharer];
    } while (slot != owner);

    memcpy(tables.arena + to * IOL_PAGE, buffers_bytes(owner), buffers_length(owner));
    revoke_batch(batch, count);
    bool pinned = false;
    for (int i = 0; i < count; i++)
        pinned |= buffer_refs_hold(buffers_index(batch[i].slot));
    for (int i = 0; i < count; i++) {
        if (!pinned) {
            IOL_STORE(shared(batch[i].slot)->page, to);
            batch[i].generation = ++last_generation;
        }
        reinstate(&batch[i]);
    }
    chunk_owners[to] = buffers_index(owner);
    return !pinned;
}

/* What buffers_check finds. */
struct census {
    uint32_t buffers;
    uint64_t chunk_bytes;
};

static void count_buffer(struct census *census)
{
    census->buffers++;
    assert(census->buffers < never_used);
}

/* A chunk is counted with its owner. */
static void check_chunk(const struct slot *slot, struct census *census)
{
    uint32_t page = IOL_LOAD(shared(slot)->page), sharers = 0, owners = 0;
    assert(slab_is_taken(page));
    const struct slot *sharer = slot;
    do {
        sharers++;
        assert(sharers <= MOST_SHARERS && IOL_LOAD(shared(sharer)->page) == page);
        owners += chunk_owners[page] == buffers_index(sharer);
        sharer = &slots[sharer->next_sharer];
    } while (sharer != slot);
    assert(owners == 1);
    if (chunk_owners[page] == buffers_index(slot))
        census->chunk_bytes += slab_cost(buffers_length(slot));
}

static void check_chain(const struct slot *slot)
{
    _Atomic uint32_t *bucket = bucket_of(slot->file->data_version, buffers_block(slot));
    uint32_t steps = 0;
    for (uint32_t i = IOL_LOAD(*bucket); i; i = IOL_LOAD(tables.buffers[i].next)) {
        steps++;
        assert(i < never_used && steps < never_used && slots[i].file);
        assert(bucket_of(slots[i].file->data_version, buffers_block(&slots[i])) == bucket);
    }
    assert(buffers_find(slot->file, buffers_block(slot)) == slot);
}

static void check_file(const struct file *file, struct census *census)
{
    uint64_t bytes = 0;
    for (const struct slot *slot = LIST_FIRST(&file->slots); slot; slot = LIST_NEXT(slot, siblings)) {
        count_buffer(census);
        assert(slot->file == file && buffers_length(slot) == files_block_length(file, buffers_block(slot)));
        assert(slot->filling == !IOL_LOAD(shared(slot)->generation));
        check_chain(slot);
        check_chunk(slot, census);
        bytes += buffers_length(slot);
    }
    assert(bytes == file->resident_bytes);
}

void buffers_check(void)
{
    struct census census = {0};
    uint64_t taken_bytes = slab_check();
    for (uint32_t id = 1; id < files_peak(); id++)
        if (files_at(id))
            check_file(files_at(id), &census);
    for (const struct slot *slot = TAILQ_FIRST(&limbo); slot; slot = TAILQ_NEXT(slot, queue)) {
        count_buffer(&census);
        assert(!slot->file && !IOL_LOAD(shared(slot)->data_version));
        check_chunk(slot, &census);
    }
    for (const struct slot *slot = TAILQ_FIRST(&spare); slot; slot = TAILQ_NEXT(slot, queue)) {
        count_buffer(&census);
        assert(!slot->file && !IOL_LOAD(shared(slot)->generation));
    }
    assert(census.buffers == never_used - 1);
    assert(census.chunk_bytes == occupied_bytes && occupied_bytes == taken_bytes);
}
