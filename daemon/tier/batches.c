#include "daemon/tier/batches.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include "common/fail.h"
#include "daemon/base/counts.h"
#include "daemon/base/loop.h"
#include "daemon/base/settings.h"
#include "daemon/tier/spill.h"
#include "protocol/fault.h"
#include "protocol/layout.h"

#define SMALLEST_BATCH ((size_t)128 << 10)
#define LARGEST_BATCH ((size_t)1 << 20)
#define BATCHES_PER_CACHE 64
#define MOST_WRITING 4
#define INDEX_SHARE 8 /* of the most that the tier may take */
#define PAUSE_AFTER_ERROR_MS 1000

/* Oldest first. */
struct batch_queue {
    TAILQ_HEAD(, batch) batches;
    uint32_t count;
};

static struct batch_queue in_memory, on_disk, remembered;
static struct batch *open_batch;
static char *spare; /* the first touch of new memory is slow */
static size_t batch_size;
static uint32_t allocated, writing;
static uint64_t last_number, dropped, allowed, allowed_ever, spill_allowed, resume_ms;
static uint64_t charged_bytes, spilled_bytes;

static void recharge(void)
{
    charged_bytes = allocated * batch_size + index_bytes();
}

uint64_t batches_memory_bytes(void)
{
    return charged_bytes;
}

uint64_t batches_spilled_bytes(void)
{
    return spilled_bytes;
}

char *batches_allocate(void)
{
    char *bytes = spare;
    spare = NULL;
    if (bytes || iol_fault("alloc"))
        return bytes;
    bytes = mmap(NULL, batch_size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_POPULATE, -1, 0);
    if (bytes == MAP_FAILED)
        return NULL;
    madvise(bytes, batch_size, MADV_DONTDUMP);
    allocated++;
    return bytes;
}

void batches_release(char *bytes)
{
    if (spare) {
        munmap(spare, batch_size);
        allocated--;
    }
    spare = bytes;
}

static void move(struct batch *batch, struct batch_queue *to)
{
    if (batch->queue) {
        TAILQ_REMOVE(&batch->queue->batches, batch, link);
        batch->queue->count--;
    }
    batch->queue = to;
    if (to) {
        TAILQ_INSERT_TAIL(&to->batches, batch, link);
        to->count++;
    }
}

static size_t size_on_disk(const struct batch *batch)
{
    return (batch->used + IOL_PAGE - 1) & -IOL_PAGE;
}

void batches_forget(struct entry *entry)
{
    LIST_REMOVE(entry, siblings);
    index_remove(entry);
}

/* For a queue of batches that are out of memory. */
static void discard_oldest(struct batch_queue *queue)
{
    struct batch *batch = TAILQ_FIRST(&queue->batches);
    for (struct entry *entry = LIST_FIRST(&batch->entries), *next; entry; entry = next) {
        next = LIST_NEXT(entry, siblings);
        index_remove(entry);
    }
    if (batch->spilled) {
        spill_remove(batch->number);
        spilled_bytes -= size_on_disk(batch);
    }
    TAILQ_REMOVE(&queue->batches, batch, link);
    queue->count--;
    free(batch);
}

static void leave_memory(struct batch *batch)
{
    assert(batch->bytes);
    batches_release(batch->bytes);
    batch->bytes = NULL;
    batch->dropped_at = dropped;
    dropped += batch_size;
    move(batch, batch->spilled ? &on_disk : &remembered);
}

static bool start_writing(struct batch *batch)
{
    if (writing == MOST_WRITING || loop_now_ms() < resume_ms)
        return false;
    size_t size = size_on_disk(batch);
    while (spilled_bytes + size > spill_allowed && on_disk.count)
        discard_oldest(&on_disk);
    memset(batch->bytes + batch->used, 0, size - batch->used);
    if (spilled_bytes + size > spill_allowed ||
        !spill_write((struct spill_write){batch->number, batch->bytes, size, batch, 0}))
        return false;
    spilled_bytes += size;
    writing++;
    move(batch, NULL);
    return true;
}

/* It never waits: what the disk has no time for is still in its own file. */
static void push_out(struct batch *batch)
{
    if (batch == open_batch)
        open_batch = NULL;
    if (settings.spill && !batch->spilled) {
        if (start_writing(batch))
            return;
        COUNT(SPILL_DROPPED)++;
    }
    leave_memory(batch);
}

/* Room is left for the spare and for those being written. One batch always stays. */
static void fit(void)
{
    uint32_t extra = 1 + (settings.spill ? MOST_WRITING : 0);
    for (;;) {
        bool crowded = index_bytes() > allowed_ever / INDEX_SHARE;
        if (remembered.count && (crowded || remembered.count * batch_size > allowed_ever))
            discard_oldest(&remembered);
        else if (on_disk.count && crowded)
            discard_oldest(&on_disk);
        else if (in_memory.count > 1 && (in_memory.count + extra) * batch_size + index_bytes() > allowed)
            push_out(TAILQ_FIRST(&in_memory.batches));
        else
            break;
    }
    recharge();
}

static void written(const struct spill_write *write)
{
    assert(writing > 0);
    static int last_error;
    struct batch *batch = write->context;
    writing--;
    batch->spilled = !write->error;
    if (write->error) {
        if (write->error != last_error)
            complain("cannot write to the spill in '%s': %s", settings.spill, strerror(write->error));
        last_error = write->error;
        COUNT(SPILL_WRITE_ERRORS)++;
        spilled_bytes -= write->size;
        resume_ms = loop_now_ms() + PAUSE_AFTER_ERROR_MS;
        /* On a full disk, the next can then take its place. */
        if (on_disk.count)
            discard_oldest(&on_disk);
    } else {
        COUNT(SPILL_WRITES)++;
        COUNT(SPILL_WRITTEN_BYTES) += write->size;
    }
    leave_memory(batch);
    fit();
}

void batches_allow(uint64_t bytes, uint64_t ever)
{
    allowed = bytes;
    allowed_ever = ever;
    COUNT(TIER_LIMIT_BYTES) = bytes;
    fit();
}

static bool begin_batch(void)
{
    struct batch *batch = malloc(sizeof *batch);
    char *bytes = batch ? batches_allocate() : NULL;
    if (!bytes) {
        free(batch);
        return false;
    }
    *batch = (struct batch){.number = ++last_number, .bytes = bytes};
    move(batch, &in_memory);
    open_batch = batch;
    return true;
}

struct entry *batches_append(uint64_t data_version, uint32_t block, const char *record, size_t size)
{
    assert(size <= batch_size);
    if ((!open_batch || open_batch->used + size > batch_size) && !begin_batch())
        return NULL;
    struct batch *batch = open_batch;
    struct entry *entry = index_add(data_version, block);
    if (entry) {
        entry->batch = batch;
        entry->offset = batch->used;
        entry->size = size;
        LIST_INSERT_HEAD(&batch->entries, entry, siblings);
        memcpy(batch->bytes + batch->used, record, size);
        batch->used += size;
    }
    move(batch, &in_memory);
    fit();
    return entry;
}

void batches_touch(struct batch *batch)
{
    if (batch->queue == &in_memory || batch->queue == &on_disk)
        move(batch, batch->queue);
}

uint64_t batches_dropped_since(const struct batch *batch)
{
    return batch->bytes ? 0 : dropped - batch->dropped_at;
}

void batches_take_back(struct batch *batch, char *bytes)
{
    batch->bytes = bytes;
    batch->read_back = true;
    move(batch, &in_memory);
    fit();
}

void batches_start(void)
{
    TAILQ_INIT(&in_memory.batches);
    TAILQ_INIT(&on_disk.batches);
    TAILQ_INIT(&remembered.batches);
    for (batch_size = LARGEST_BATCH; batch_size > SMALLEST_BATCH; batch_size /= 2)
        if (batch_size * BATCHES_PER_CACHE <= settings.cache_bytes)
            break;
    if (settings.spill)
        spill_allowed = spill_start(settings.spill, settings.spill_bytes, written);
}

/* Returns the bytes that the queue's batches take in the spill. */
static uint64_t check_queue(const struct batch_queue *queue)
{
    uint32_t count = 0;
    uint64_t bytes = 0;
    for (const struct batch *batch = TAILQ_FIRST(&queue->batches); batch; batch = TAILQ_NEXT(batch, link)) {
        count++;
        assert(batch->queue == queue && count <= queue->count);
        assert((batch->bytes != NULL) == (queue == &in_memory) && batch->used <= batch_size);
        for (const struct entry *entry = LIST_FIRST(&batch->entries); entry; entry = LIST_NEXT(entry, siblings)) {
            assert(entry->batch == batch && entry->offset + entry->size <= batch->used);
            assert(index_find(entry->data_version, entry->block) == entry);
        }
        bytes += batch->spilled ? size_on_disk(batch) : 0;
    }
    assert(count == queue->count);
    return bytes;
}

void batches_check(void)
{
    uint64_t bytes = check_queue(&in_memory) + check_queue(&on_disk) + check_queue(&remembered);
    assert(bytes <= spilled_bytes && spilled_bytes <= bytes + writing * batch_size);
    assert(in_memory.count + writing <= allocated);
}
