#include "daemon/tables/files.h"

#include <stdlib.h>

#include "daemon/arena/memory.h"
#include "daemon/base/counts.h"
#include "daemon/base/loop.h"
#include "daemon/base/watch.h"
#include "daemon/eviction/budget.h"
#include "daemon/eviction/replace.h"
#include "daemon/managers/file_policy.h"
#include "daemon/tables/handles.h"
#include "daemon/tier/tier.h"
#include "protocol/sys.h"

#define FEWEST_FILES 8192
#define EVICTIONS_FOR_AN_ENTRY 64
#define EMPTY_LIFE_MS 600000

TAILQ_HEAD(file_queue, file);

static struct file *files;
static struct file_queue empty = TAILQ_HEAD_INITIALIZER(empty), unused = TAILQ_HEAD_INITIALIZER(unused);
static uint32_t never_used = 1;
static uint64_t last_data_version;
static size_t committed;

static void expire(void);
static struct timer expiry = {.fire = expire};

void files_start(void)
{
    files = memory_table(IOL_MAX_FILES, sizeof *files);
    memory_extend(tables.files, &committed, 1);
}

uint32_t files_id(const struct file *file)
{
    return file - files;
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
    IOL_STORE(record->retry_ms, file->retry_ms);
    IOL_STORE(record->state, file->state);
    IOL_STORE(record->trust, file->trust);
    IOL_STORE(record->reason, file->reason);
    IOL_RELEASE(record->seq, ++file->serial << IOL_FILE_BITS | files_id(file));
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
    loop_after(&expiry, EMPTY_LIFE_MS);
}

void files_gain(struct file *file, uint32_t bytes)
{
    file->resident_bytes += bytes;
    COUNT(PINNED_BYTES) += file->pinned ? bytes : 0;
    queue_as_empty(file, false);
}

void files_lose(struct file *file, uint32_t bytes)
{
    file->resident_bytes -= bytes;
    COUNT(PINNED_BYTES) -= file->pinned ? bytes : 0;
    if (!file->resident_bytes)
        queue_as_empty(file, true);
}

bool files_remove_empty(uint64_t ms)
{
    struct file *file = TAILQ_FIRST(&empty);
    while (file && file->state == IOL_FILE_WRITE_BEHIND)
        file = TAILQ_NEXT(file, queue);
    if (!file || loop_now_ms() - file->since_ms < ms)
        return false;
    files_remove(file);
    return true;
}

static void expire(void)
{
    /* A file is not empty while the compressed tier has blocks of it. */
    for (struct file *file = TAILQ_FIRST(&empty), *next; file && loop_now_ms() - file->since_ms >= EMPTY_LIFE_MS;
         file = next) {
        next = TAILQ_NEXT(file, queue);
        if (tier_knows(file))
            queue_as_empty(file, true);
    }
    while (files_remove_empty(EMPTY_LIFE_MS))
        continue;
    if (!TAILQ_EMPTY(&empty))
        loop_after(&expiry, EMPTY_LIFE_MS);
}

/* As many as the cache could hold if each were one page. */
static bool may_add(void)
{
    uint64_t most = COUNT(CACHE_LIMIT_BYTES) / IOL_PAGE;
    if (COUNT(FILES) >= (most > FEWEST_FILES ? most : FEWEST_FILES))
        return false;
    return !TAILQ_EMPTY(&unused) || (never_used < IOL_MAX_FILES &&
                                     memory_extend(tables.files, &committed, (never_used + 1) * sizeof *tables.files));
}

static struct file *unused_entry(void)
{
    if (may_add() && TAILQ_EMPTY(&unused)) {
        struct file *file = &files[never_used++];
        /* A client may hold a seq from an earlier daemon. */
        file->serial = tables.header->instance >> (IOL_FILE_BITS + 1);
        budget_review();
        return file;
    }
    for (int evicted = 0; !may_add() && !files_remove_empty(0); evicted++)
        if (evicted == EVICTIONS_FOR_AN_ENTRY || !replace_evict(NULL))
            return NULL;
    struct file *file = TAILQ_FIRST(&unused);
    TAILQ_REMOVE(&unused, file, queue);
    return file;
}

struct file *files_get(uint64_t device, uint64_t inode)
{
    struct file *file = files_find(device, inode);
    if (file || !(file = unused_entry()))
        return file;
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
    COUNT(FILES)++;
    return file;
}

void files_reset(struct file *file, bool cacheable)
{
    file_policy_reset(file);
    while (!LIST_EMPTY(&file->slots))
        replace_drop(LIST_FIRST(&file->slots));
    file->data_version = cacheable ? ++last_data_version : 0;
    file->data_version_serial = file->serial + 1;
    file->fragile = false;
}

void files_decline(struct file *file, enum iol_counter reason, uint32_t ms)
{
    files_reset(file, false);
    if (file->state != IOL_FILE_WRITE_BEHIND)
        file->state = IOL_FILE_DECLINED;
    file->reason = reason;
    file->retry_ms = ms ? iol_now_ms() + ms : 0;
    /* The record goes first: it must never say "watched" without the watch. */
    files_publish(file);
    watch_remove(file);
    handles_detach(file);
}

void files_remove(struct file *file)
{
    files_decline(file, IOL_FALLBACK_CHANGING, 0);
    if (file->state == IOL_FILE_WRITE_BEHIND)
        return;
    _Atomic uint32_t *link = bucket_of(file->device, file->inode);
    while (IOL_LOAD(*link) != files_id(file))
        link = &tables.files[IOL_LOAD(*link)].next;
    IOL_RELEASE(*link, IOL_LOAD(tables.files[files_id(file)].next));

    file_policy_forget(file);
    cache_forget_file(policies, files_id(file));
    queue_as_empty(file, false);
    free(file->path);
    *file = (struct file){.serial = file->serial};
    TAILQ_INSERT_HEAD(&unused, file, queue);
    COUNT(FILES)--;
}

uint32_t files_block_length(const struct file *file, uint32_t block)
{
    uint64_t rest = file->size - (uint64_t)block * IOL_BLOCK;
    return rest < IOL_BLOCK ? rest : IOL_BLOCK;
}
