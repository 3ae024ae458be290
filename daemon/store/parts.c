/*
 * An entry keeps its parts open, with what has been checked, until it leaves the store or too many others are idle.
 * Tasks wait until the map has been loaded. After that they run side by side, but only one at a time writes.
 */
#include "daemon/store/parts.h"

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "daemon/base/container_of.h"
#include "daemon/base/counts.h"
#include "daemon/base/disk.h"
#include "daemon/store/checking.h"
#include "daemon/store/state.h"
#include "daemon/store/sums.h"
#include "daemon/store/table.h"

#define LOCAL_THREADS 4
#define MOST_IDLE 4096

/* A check gives way to writers after this much. */
#define CHECKED_AT_ONCE (1 << 20)

struct store_parts {
    struct store_entry *entry; /* NULL once it has left the store */
    struct store_slot *slot;
    struct iol_chunk_map *map;
    uint32_t holders;
    uint64_t room; /* that tasks under way may still write */
    bool loading, loaded;
    TAILQ_HEAD(, parts_task) waiting;
    TAILQ_ENTRY(store_parts) idle_link;

    /* The entry as it was at the opening, for the threads. */
    struct task load;
    struct copy copy;
    uint64_t sum;
    bool is_new, executable, has_sums;
    int load_error;

    pthread_rwlock_t lock;
    _Atomic uint64_t stored_pages, seal;
    atomic_bool all_checked;
};

static TAILQ_HEAD(, store_parts) idle = TAILQ_HEAD_INITIALIZER(idle);
static uint32_t idle_count, task_count;
static struct lane *local_lane;

static void free_private_map(void *map, size_t bytes)
{
    (void)bytes;
    free(map);
}

static struct store_map_memory memory = {malloc, free_private_map};

static uint64_t count_pages(const struct store_parts *parts, struct iol_range range)
{
    uint64_t pages = 0;
    for (uint64_t chunk = range.start / IOL_BLOCK; chunk < iol_blocks_in(range.end); chunk++)
        pages += __builtin_popcount(iol_chunk_mask(parts->map, IOL_PAGE_STORED, chunk));
    return pages;
}

static void mark_all(struct store_parts *parts)
{
    for (uint64_t page = 0; page < iol_pages_in(parts->copy.size); page += IOL_CHUNK_PAGES) {
        uint32_t mask = (1U << MIN(IOL_CHUNK_PAGES, iol_pages_in(parts->copy.size) - page)) - 1;
        IOL_RELEASE(parts->map->chunks[page / IOL_CHUNK_PAGES], mask << IOL_PAGE_STORED | mask << IOL_PAGE_CHECKED);
    }
}

static int load_complete(struct store_parts *parts)
{
    int error = 0;
    if (!parts->copy.verified)
        error = store_check_whole(parts->slot, &parts->copy, parts->sum);
    else if (!parts->has_sums && parts->copy.size > STORE_SMALL_FILE)
        error = sums_make(parts->slot, &parts->copy);
    if (!error)
        mark_all(parts);
    return error;
}

static int load_sums(struct store_parts *parts)
{
    struct summed_copy files;
    int error = store_check_file(parts->slot, &parts->copy);
    if (error)
        return error;
    if (!(error = sums_open(&files, parts->slot, &parts->copy, SUMS_READ)))
        error = sums_load(&files, parts->map);
    sums_close(&files);
    return error;
}

static void load(struct task *task)
{
    struct store_parts *parts = container_of(task, struct store_parts, load);
    struct iol_range all = {0, parts->copy.size};
    if (parts->is_new)
        parts->load_error = sums_create(parts->slot, &parts->copy, parts->executable);
    else
        parts->load_error = parts->has_sums && !parts->copy.verified ? load_sums(parts) : load_complete(parts);
    if (parts->load_error)
        return;
    uint64_t seal = sums_seal(parts->slot, &parts->copy);
    parts->stored_pages = count_pages(parts, all);
    parts->all_checked = !iol_has_unchecked(parts->map, all);
    parts->map->sealed = parts->all_checked || (seal && seal == parts->seal);
    parts->seal = parts->map->sealed ? seal : 0;
}

static void free_parts(struct store_parts *parts)
{
    memory.free(parts->map, iol_chunk_map_bytes(parts->copy.size));
    store_slot_release(parts->slot);
    pthread_rwlock_destroy(&parts->lock);
    free(parts);
}

/* Its entry is about to be freed, or it has been idle for too long. */
static void detach(struct store_parts *parts)
{
    parts->entry->parts = NULL;
    parts->entry = NULL;
    if (parts->holders)
        return;
    TAILQ_REMOVE(&idle, parts, idle_link);
    idle_count--;
    free_parts(parts);
}

void store_parts_start(struct store_map_memory given)
{
    memory = given;
}

struct store_parts *store_parts_hold(struct store_parts *parts)
{
    if (!parts->holders++) {
        TAILQ_REMOVE(&idle, parts, idle_link);
        idle_count--;
    }
    return parts;
}

void store_parts_release(struct store_parts *parts)
{
    if (--parts->holders)
        return;
    if (!parts->entry) {
        free_parts(parts);
        return;
    }
    TAILQ_INSERT_TAIL(&idle, parts, idle_link);
    if (++idle_count > MOST_IDLE)
        detach(TAILQ_FIRST(&idle));
}

struct store_parts *store_parts_open(struct copy *copy)
{
    struct store_entry *entry = container_of(copy, struct store_entry, copy);
    if (entry->parts) {
        entry->parts->map->full = false;
        return store_parts_hold(entry->parts);
    }
    if (copy->size > IOL_LARGEST_STORED || (!local_lane && !(local_lane = lane_new(LOCAL_THREADS))))
        return NULL;
    struct store_parts *parts = malloc(sizeof *parts);
    struct iol_chunk_map *map = parts ? memory.allocate(iol_chunk_map_bytes(copy->size)) : NULL;
    if (!map) {
        free(parts);
        return NULL;
    }
    *parts = (struct store_parts){.entry = entry,
                                  .slot = store_slot_hold(store_state_slot()),
                                  .map = memset(map, 0, iol_chunk_map_bytes(copy->size)),
                                  .holders = 1,
                                  .copy = *copy,
                                  .sum = entry->sum,
                                  .has_sums = entry->has_sums,
                                  .seal = entry->seal};
    map->copy = copy->id;
    store_table_on_closing(detach);
    map->executable = parts->slot->executable;
    TAILQ_INIT(&parts->waiting);
    pthread_rwlock_init(&parts->lock, NULL);
    return entry->parts = parts;
}

struct copy *store_parts_copy(const struct store_parts *parts)
{
    return parts->entry ? &parts->entry->copy : NULL;
}

const struct iol_chunk_map *store_parts_map(const struct store_parts *parts)
{
    return parts->map;
}

bool store_parts_busy(void)
{
    return task_count;
}

static uint64_t stored_bytes(const struct store_parts *parts)
{
    return MIN(parts->stored_pages * IOL_PAGE, parts->copy.size);
}

/* Brings the entry up to date with what the threads have done. */
static void record_progress(struct store_parts *parts)
{
    struct store_entry *entry = parts->entry;
    uint64_t held = stored_bytes(parts), seal = parts->seal;
    bool complete = held == parts->copy.size, has_sums = parts->copy.size > STORE_SMALL_FILE;
    bool changed = held != entry->copy.held || seal != entry->seal || has_sums != entry->has_sums;
    COUNT(STORE_FETCHES) += complete && held > entry->copy.held;
    entry->copy.held = held;
    entry->copy.verified |= complete && parts->all_checked && !entry->other_credentials;
    entry->seal = seal;
    entry->has_sums = has_sums;
    if (changed)
        store_table_save(entry);
    if (!store_table_charge(entry, MIN(held + parts->room, parts->copy.size)))
        store_table_drop(entry, false);
}

static void conclude(struct store_parts *parts, int error, bool was_writing)
{
    if (!parts->entry)
        return;
    if (error == EIO || (!was_writing && store_error_is_damage(error))) {
        COUNT(STORE_BAD_COPIES)++;
        store_table_drop(parts->entry, true);
    } else if (parts->load_error) {
        store_table_drop(parts->entry, false);
    } else {
        record_progress(parts);
    }
    if (error && error != EIO && was_writing && parts->slot == store_state_slot())
        store_state_write_failed(error);
}

/* Once everything has been checked, the seal can vouch for the copy again. */
static void renew_seal(struct parts_task *task)
{
    struct store_parts *parts = task->parts;
    bool newly_checked = !parts->all_checked && !iol_has_unchecked(parts->map, (struct iol_range){0, parts->copy.size});
    if (!newly_checked && !task->written)
        return;
    pthread_rwlock_wrlock(&parts->lock);
    parts->all_checked |= newly_checked;
    parts->map->sealed |= newly_checked;
    if (parts->map->sealed)
        parts->seal = sums_seal(parts->slot, &parts->copy);
    pthread_rwlock_unlock(&parts->lock);
}

static void run_task(struct task *lane_task)
{
    struct parts_task *task = container_of(lane_task, struct parts_task, task);
    task->run(task);
    if (!task->error)
        renew_seal(task);
}

static void finish_task(struct task *lane_task)
{
    struct parts_task *task = container_of(lane_task, struct parts_task, task);
    struct store_parts *parts = task->parts;
    parts->room -= task->room;
    COUNT(STORE_FETCHED_BYTES) += task->written;
    conclude(parts, task->error, task->room);
    task_count--;
    task->done(task);
    store_parts_release(parts);
}

static void start_task(struct parts_task *task)
{
    lane_submit(task->lane ? task->lane : local_lane, &task->task, task->urgency);
}

static void loaded(struct task *load_task)
{
    struct store_parts *parts = container_of(load_task, struct store_parts, load);
    parts->loaded = true;
    COUNT(STORE_VERIFIED) += !parts->is_new && !parts->load_error && !parts->copy.verified;
    conclude(parts, parts->load_error, parts->is_new);
    for (struct parts_task *task; (task = TAILQ_FIRST(&parts->waiting));) {
        TAILQ_REMOVE(&parts->waiting, task, link);
        if (task->run)
            start_task(task);
        else
            finish_task(&task->task);
    }
    store_parts_release(parts);
}

/* A new copy is made on the disk's lane, where its removal could only come afterwards. */
static void begin_loading(struct store_parts *parts)
{
    parts->loading = true;
    parts->load = (struct task){.run = load, .done = loaded};
    store_parts_hold(parts);
    if (parts->is_new)
        disk_submit(&parts->load);
    else
        lane_submit(local_lane, &parts->load, URGENCY_DEMAND);
}

bool store_parts_loaded(const struct store_parts *parts)
{
    return parts->loaded || parts->is_new;
}

struct store_parts *store_parts_create(const struct parts_order *order)
{
    if (order->size <= STORE_SMALL_FILE || !store_state_slot() || !store_state_writable())
        return NULL;
    struct copy wanted = {.key = store_key(order->origin), .version = order->version, .size = order->size};
    struct store_entry *entry =
        store_table_reserve(wanted, store_is_code(order->path, order->executable), &order->terms, true);
    if (!entry)
        return NULL;
    entry->copy.fetched_ns = order->known_ns;
    entry->has_sums = true;
    entry->other_credentials = order->unproven;
    struct store_parts *parts =
        store_table_admit(entry, order->origin, order->path) ? store_parts_open(&entry->copy) : NULL;
    if (parts) {
        parts->is_new = true;
        parts->executable = order->executable;
        begin_loading(parts);
    }
    return parts;
}

static void do_nothing(struct task *task)
{
    (void)task;
}

static bool make_room(struct store_parts *parts, uint64_t room)
{
    struct store_entry *entry = parts->entry;
    if (!entry || !store_state_writable() || parts->copy.size <= STORE_SMALL_FILE)
        return false;
    return store_table_charge(entry, MIN(entry->copy.held + parts->room + room, parts->copy.size));
}

bool store_parts_submit(struct store_parts *parts, struct parts_task *task, uint64_t room, struct lane *lane,
                        enum urgency urgency)
{
    if (room && !make_room(parts, room)) {
        parts->map->full = true;
        return false;
    }
    *task = (struct parts_task){.run = task->run,
                                .done = task->done,
                                .parts = store_parts_hold(parts),
                                .task = {.run = task->run ? run_task : do_nothing, .done = finish_task},
                                .lane = lane,
                                .urgency = urgency,
                                .room = room};
    parts->room += room;
    task_count++;
    if (!parts->loading)
        begin_loading(parts);
    if (parts->loaded)
        start_task(task);
    else
        TAILQ_INSERT_TAIL(&parts->waiting, task, link);
    return true;
}

static bool is_whole_pages(const struct copy *copy, struct iol_range range)
{
    return range.start % IOL_PAGE == 0 && range.start <= range.end &&
           (range.end == copy->size || (range.end < copy->size && range.end % IOL_PAGE == 0));
}

static int write_missing(struct parts_task *task, struct iol_range range, const char *bytes)
{
    struct store_parts *parts = task->parts;
    struct summed_copy files;
    uint64_t before = count_pages(parts, range);
    int error = sums_open(&files, parts->slot, &parts->copy, SUMS_EXTEND);
    if (!error)
        error = sums_write(&files, parts->map, range.start, bytes, range.end - range.start);
    sums_close(&files);
    uint64_t added = count_pages(parts, range) - before;
    parts->stored_pages += added;
    task->written += MIN(added * IOL_PAGE, range.end - range.start);
    return error;
}

int store_parts_write(struct parts_task *task, uint64_t offset, const char *bytes, size_t length)
{
    struct store_parts *parts = task->parts;
    struct iol_range range = {offset, offset + length};
    if (parts->load_error || task->error || !task->room || !is_whole_pages(&parts->copy, range))
        return EINVAL;
    pthread_rwlock_wrlock(&parts->lock);
    if (!iol_range_is(parts->map, IOL_PAGE_STORED, range))
        task->error = write_missing(task, range, bytes);
    pthread_rwlock_unlock(&parts->lock);
    return task->error;
}

int store_parts_check(struct parts_task *task, struct iol_range range)
{
    struct store_parts *parts = task->parts;
    struct summed_copy files;
    range = iol_pages_around(range, parts->copy.size);
    if (parts->load_error || !iol_has_unchecked(parts->map, range))
        return parts->load_error;
    int error = sums_open(&files, parts->slot, &parts->copy, SUMS_READ);
    for (uint64_t at = range.start; !error && at < range.end; at += CHECKED_AT_ONCE) {
        pthread_rwlock_rdlock(&parts->lock);
        error = sums_check(&files, parts->map, (struct iol_range){at, MIN(at + CHECKED_AT_ONCE, range.end)});
        pthread_rwlock_unlock(&parts->lock);
    }
    sums_close(&files);
    if (store_error_is_damage(error))
        task->error = error = EIO;
    return error;
}

int store_parts_open_file(const struct store_parts *parts)
{
    return openat(parts->slot->copies_fd, disk_name("", parts->copy.id).text,
                  O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
}
