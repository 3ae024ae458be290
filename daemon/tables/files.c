#include "daemon/tables/files.h"

#include <assert.h>
#include <stdlib.h>

#include "daemon/arena/memory.h"
#include "daemon/base/bulletin.h"
#include "daemon/base/loop.h"

TAILQ_HEAD(file_queue, file);

static struct file *files;
static struct file_queue empty = TAILQ_HEAD_INITIALIZER(empty), unused = TAILQ_HEAD_INITIALIZER(unused);
static uint32_t never_used = 1;
static uint32_t in_use;
static uint64_t pinned_bytes;
static size_t committed, buckets_committed;
static void (*announce_empty)(void);

void files_start(void (*emptied)(void))
{
    announce_empty = emptied;
    files = memory_table(IOL_MAX_FILES, sizeof *files);
}

uint32_t files_id(const struct file *file)
{
    return file - files;
}

uint32_t files_count(void)
{
    return in_use;
}

uint32_t files_peak(void)
{
    return never_used;
}

struct file *files_at(uint32_t id)
{
    return id < never_used && files[id].state ? &files[id] : NULL;
}

static _Atomic uint32_t *bucket_of(uint64_t device, uint64_t inode)
{
    return &tables.file_buckets[iol_identity_hash(device, inode) % IOL_FILE_BUCKETS];
}

struct file *files_find(uint64_t device, uint64_t inode)
{
    for (uint32_t id = IOL_LOAD(*bucket_of(device, inode)); id; id = IOL_LOAD(tables.files[id].next))
        if (files[id].device == device && files[id].inode == inode)
            return &files[id];
    return NULL;
}

struct file *files_with_seq(uint64_t seq, uint64_t mask)
{
    struct file *file = files_at(iol_file_of_seq(seq));
    if (!file || !file->data_version)
        return NULL;
    uint64_t age = (file->serial - (seq >> IOL_FILE_BITS)) & mask >> IOL_FILE_BITS;
    return age <= file->serial - file->data_version_serial ? file : NULL;
}

static void set_presence(struct file *file, enum iol_presence presence)
{
    if (file->presence != presence)
        bulletin_move_file(file->device, file->inode, file->presence, presence);
    file->presence = presence;
}

static void update_presence(struct file *file)
{
    set_presence(file, file->pinned || file->warmed ? IOL_PRESENT_WARMED
                       : file->data_version         ? IOL_PRESENT_CACHED
                                                    : IOL_NOT_PRESENT);
}

void files_publish(struct file *file)
{
    struct iol_file *record = &tables.files[files_id(file)];
    IOL_STORE(record->seq, 0);
    /* Pairs with iol_version_at. */
    atomic_thread_fence(memory_order_release);
    IOL_STORE(record->device, file->device);
    IOL_STORE(record->inode, file->inode);
    IOL_STORE(record->size, file->size);
    IOL_STORE(record->ctime_ns, file->ctime_ns);
    IOL_STORE(record->data_version, file->data_version);
    IOL_STORE(record->tag, file->tag);
    IOL_STORE(record->retry_ms, file->state == IOL_FILE_READY ? file->chunk_map : file->retry_ms);
    IOL_STORE(record->state, file->state);
    IOL_STORE(record->trust, file->trust);
    IOL_STORE(record->reason, file->reason);
    IOL_RELEASE(record->seq, ++file->serial << IOL_FILE_BITS | files_id(file));
    update_presence(file);
}

static void queue_as_empty(struct file *file, bool is_empty)
{
    if (file->queued)
        TAILQ_REMOVE(&empty, file, queue);
    file->queued = is_empty;
    if (!is_empty)
        return;
    TAILQ_INSERT_TAIL(&empty, file, queue);
    file->since_ms = loop_now_ms();
    announce_empty();
}

void files_gain(struct file *file, uint32_t bytes)
{
    assert(file->data_version);
    file->resident_bytes += bytes;
    pinned_bytes += file->pinned ? bytes : 0;
    queue_as_empty(file, false);
}

void files_lose(struct file *file, uint32_t bytes)
{
    assert(file->resident_bytes >= bytes);
    file->resident_bytes -= bytes;
    pinned_bytes -= file->pinned ? bytes : 0;
    if (!file->resident_bytes)
        queue_as_empty(file, true);
}

void files_set_pinned(struct file *file, bool pinned)
{
    pinned_bytes -= file->pinned ? file->resident_bytes : 0;
    file->pinned = pinned;
    pinned_bytes += file->pinned ? file->resident_bytes : 0;
    update_presence(file);
}

void files_set_warmed(struct file *file)
{
    file->warmed = true;
    update_presence(file);
}

uint64_t files_pinned_bytes(void)
{
    return pinned_bytes;
}

struct file *files_longest_empty(void)
{
    return TAILQ_FIRST(&empty);
}

void files_requeue(struct file *file)
{
    queue_as_empty(file, true);
}

bool files_available(void)
{
    return !TAILQ_EMPTY(&unused) ||
           (never_used < IOL_MAX_FILES && memory_extend(tables.file_buckets, &buckets_committed, 1) &&
            memory_extend(tables.files, &committed, (never_used + 1) * sizeof *tables.files));
}

static struct file *unused_entry(void)
{
    struct file *file = TAILQ_FIRST(&unused);
    if (file) {
        TAILQ_REMOVE(&unused, file, queue);
        return file;
    }
    file = &files[never_used++];
    /* A client may hold a seq from an earlier daemon. */
    file->serial = tables.header->instance >> (IOL_FILE_BITS + 1);
    return file;
}

struct file *files_add(uint64_t device, uint64_t inode)
{
    struct file *file = unused_entry();
    *file = (struct file){.device = device,
                          .inode = inode,
                          .state = IOL_FILE_DECLINED,
                          .reason = IOL_FALLBACK_CHANGING,
                          .serial = file->serial};
    queue_as_empty(file, true);
    files_publish(file);
    _Atomic uint32_t *bucket = bucket_of(device, inode);
    IOL_RELEASE(tables.files[files_id(file)].next, IOL_LOAD(*bucket));
    IOL_RELEASE(*bucket, files_id(file));
    in_use++;
    return file;
}

void files_erase(struct file *file)
{
    assert(LIST_EMPTY(&file->slots) && !file->handle && !watch_active(&file->watch));
    _Atomic uint32_t *link = bucket_of(file->device, file->inode);
    while (IOL_LOAD(*link) != files_id(file))
        link = &tables.files[IOL_LOAD(*link)].next;
    IOL_RELEASE(*link, IOL_LOAD(tables.files[files_id(file)].next));

    queue_as_empty(file, false);
    set_presence(file, IOL_NOT_PRESENT);
    free(file->path);
    *file = (struct file){.serial = file->serial};
    TAILQ_INSERT_HEAD(&unused, file, queue);
    in_use--;
}

uint32_t files_block_length(const struct file *file, uint32_t block)
{
    uint64_t rest = file->size - (uint64_t)block * IOL_BLOCK;
    return rest < IOL_BLOCK ? rest : IOL_BLOCK;
}

static uint32_t check_queue(const struct file_queue *queue, bool are_in_use)
{
    uint32_t count = 0;
    for (const struct file *file = TAILQ_FIRST(queue); file; file = TAILQ_NEXT(file, queue)) {
        assert((file->state != 0) == are_in_use && file->queued == are_in_use);
        count++;
        assert(count < never_used);
    }
    return count;
}

static void check_record(const struct file *file)
{
    uint32_t steps = 0, found = 0;
    for (uint32_t id = IOL_LOAD(*bucket_of(file->device, file->inode)); id; id = IOL_LOAD(tables.files[id].next)) {
        steps++;
        assert(files_at(id) && steps < never_used);
        found += files[id].device == file->device && files[id].inode == file->inode;
    }
    assert(found == 1 && files_find(file->device, file->inode) == file);
    const struct iol_file *record = &tables.files[files_id(file)];
    assert(IOL_LOAD(record->seq) == (file->serial << IOL_FILE_BITS | files_id(file)));
    assert(IOL_LOAD(record->state) == file->state && IOL_LOAD(record->data_version) == file->data_version);
}

void files_check(void)
{
    uint32_t found = 0, without_blocks = 0;
    uint64_t pinned = 0;
    for (const struct file *file = files + 1; file < files + never_used; file++) {
        if (!file->state)
            continue;
        check_record(file);
        assert(file->queued == !file->resident_bytes);
        assert(file->state != IOL_FILE_READY || file->trust != IOL_TRUST_WATCHED || watch_active(&file->watch));
        found++;
        without_blocks += file->queued;
        pinned += file->pinned ? file->resident_bytes : 0;
    }
    uint32_t queued = check_queue(&empty, true), free_entries = check_queue(&unused, false);
    assert(found == in_use && queued == without_blocks);
    assert(found + free_entries == never_used - 1);
    assert(pinned == pinned_bytes);
}
