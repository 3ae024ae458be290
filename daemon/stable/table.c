#include "daemon/stable/table.h"

#include <assert.h>
#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/param.h>
#include <unistd.h>

#include "daemon/base/counts.h"
#include "daemon/base/limits.h"
#include "daemon/stable/name_heap.h"
#include "protocol/fault.h"
#include "protocol/settled.h"
#include "protocol/sys.h"

#define FIRST_BUCKETS 1024
#define FEWEST_BITS 14

/* With its two buckets, of which there are up to twice as many as entries. */
#define ENTRY_BYTES (sizeof(struct iol_name) + sizeof(struct name_state) + 4 * sizeof(uint32_t))

#define LEAST_ALLOWANCE (1 << 20)
#define MOST_ALLOWANCE (IOL_MAX_NAMES * ENTRY_BYTES)

/* Shares of the allowance: how far the table may outrun eviction, and what is too little to be worth a refusal. */
#define OVERRUN_SHARE 4
#define TRIFLE_SHARE 64

struct iol_names *names;

static struct iol_name *entries;
static struct name_state *states;
static uint32_t *alias_buckets;
static uint32_t capacity = IOL_MAX_NAMES;
static void (*end_watch)(uint32_t index);
static int client_fd = -1;
static uint32_t locks, count, peak = IOL_ROOT_NAME, first_free, last_generation;
static bool overflowed;
static uint64_t heap_bytes, allowance = MOST_ALLOWANCE;
static void (*announce_growth)(void);

static void *map_sparse(size_t bytes, int fd)
{
    int kind = fd < 0 ? MAP_PRIVATE | MAP_ANONYMOUS : MAP_SHARED;
    void *address = mmap(NULL, bytes, PROT_READ | PROT_WRITE, kind | MAP_NORESERVE, fd, 0);
    if (address == MAP_FAILED)
        return NULL;
    madvise(address, bytes, MADV_NOHUGEPAGE);
    madvise(address, bytes, MADV_DONTDUMP);
    return address;
}

/* Those that lie wholly in the range. */
static void release_pages(void *start, size_t bytes, int advice)
{
    size_t before_first = -(uintptr_t)start % IOL_PAGE_ALIGNMENT;
    if (bytes > before_first)
        madvise((char *)start + before_first, (bytes - before_first) / IOL_PAGE_ALIGNMENT * IOL_PAGE_ALIGNMENT, advice);
}

static bool map_tables(unsigned bits)
{
    size_t bytes = iol_names_bytes(bits);
    int fd = memfd_create("iol-names", MFD_CLOEXEC | MFD_ALLOW_SEALING);
    if (fd < 0)
        return false;
    if (!states)
        states = map_sparse((sizeof *states + sizeof *alias_buckets) << bits, -1);
    if (states && !ftruncate(fd, (off_t)bytes) && !fcntl(fd, F_ADD_SEALS, F_SEAL_SHRINK | F_SEAL_GROW | F_SEAL_SEAL) &&
        !fchmod(fd, 0400) && (client_fd = iol_reopen(fd, O_RDONLY)) >= 0 && !(names = map_sparse(bytes, fd)))
        close(client_fd);
    close(fd);
    return names;
}

bool table_start(uint64_t instance, void (*unwatch)(uint32_t index))
{
    unsigned bits = IOL_NAME_BITS;
    while (bits > FEWEST_BITS && iol_names_bytes(bits) > limits_mapping_bytes())
        bits--;
    if (!map_tables(bits))
        return false;
    names->bits = bits;
    capacity = iol_names_capacity(names);
    entries = iol_names_entries(names);
    alias_buckets = (uint32_t *)(states + capacity);
    table_allow(allowance);
    end_watch = unwatch;
    name_heap_start(names);
    /* A client that maps this over a dead daemon's table must not find the same sequence in both. */
    IOL_STORE(names->seq, instance >> 2 << 1);
    names->instance = instance;
    names->bucket_mask = FIRST_BUCKETS - 1;
    entries[IOL_ROOT_NAME] = (struct iol_name){
        .parent = IOL_ROOT_NAME, .generation = ++last_generation, .checked_ns = IOL_NEVER, .listed_ns = IOL_NEVER};
    return true;
}

int table_client_fd(void)
{
    return client_fd;
}

void table_lock(void)
{
    if (locks++)
        return;
    IOL_STORE(names->seq, IOL_LOAD(names->seq) + 1);
    atomic_thread_fence(memory_order_release);
}

void table_unlock(void)
{
    assert(locks);
    if (!--locks)
        IOL_RELEASE(names->seq, IOL_LOAD(names->seq) + 1);
}

bool table_holds(uint32_t index)
{
    return names && index && index <= peak && entries[index].generation;
}

struct iol_name *table_at(uint32_t index)
{
    assert(table_holds(index));
    return &entries[index];
}

struct name_state *table_state(uint32_t index)
{
    assert(table_holds(index));
    return &states[index];
}

struct name_ref table_ref(uint32_t index)
{
    return (struct name_ref){index, table_at(index)->generation};
}

uint32_t table_follow(struct name_ref ref)
{
    return ref.index && entries[ref.index].generation == ref.generation ? ref.index : 0;
}

/* The heap holds the store's chunk maps too, for which evicting names would make no room. */
static uint32_t allocate(size_t bytes)
{
    uint64_t before = name_heap_used_bytes();
    uint32_t unit = name_heap_allocate(bytes);
    heap_bytes += name_heap_used_bytes() - before;
    return unit;
}

static void release(uint32_t unit, size_t bytes)
{
    uint64_t before = name_heap_used_bytes();
    name_heap_free(unit, bytes);
    heap_bytes -= before - name_heap_used_bytes();
}

static uint32_t new_generation(void)
{
    last_generation += last_generation == UINT32_MAX ? 2 : 1;
    return last_generation;
}

static uint32_t *bucket_of(const struct iol_name *entry)
{
    return &names->buckets[iol_name_hash(entry->parent, name_heap_at(entry->name), entry->name_length) &
                           names->bucket_mask];
}

static uint32_t *alias_bucket(uint64_t device, uint64_t inode)
{
    return &alias_buckets[iol_identity_hash(device, inode) & names->bucket_mask];
}

/* NULL for an entry that is not in the hash by inode. */
static uint32_t *alias_bucket_of(const struct iol_name *entry)
{
    const struct iol_metadata *attributes = &entry->attributes;
    return S_ISREG(attributes->mode) ? alias_bucket(iol_device_of(attributes), attributes->inode) : NULL;
}

static void hash_name(uint32_t index)
{
    uint32_t *bucket = bucket_of(table_at(index));
    table_at(index)->next = *bucket;
    *bucket = index;
}

static void hash_alias(uint32_t index)
{
    uint32_t *bucket = alias_bucket_of(table_at(index));
    if (bucket) {
        table_state(index)->next_alias = *bucket;
        *bucket = index;
    }
}

static void unhash_alias(uint32_t index)
{
    uint32_t *link = alias_bucket_of(table_at(index));
    while (link && *link != index)
        link = &table_state(*link)->next_alias;
    if (link)
        *link = table_state(index)->next_alias;
}

static void double_buckets(void)
{
    names->bucket_mask = 2 * names->bucket_mask + 1;
    memset(names->buckets, 0, (names->bucket_mask + 1) * sizeof *names->buckets);
    memset(alias_buckets, 0, (names->bucket_mask + 1) * sizeof *alias_buckets);
    for (uint32_t index = IOL_ROOT_NAME + 1; index <= peak; index++) {
        if (table_holds(index)) {
            hash_name(index);
            hash_alias(index);
        }
    }
}

/* Takes over `name`, a place in the heap. */
static void attach(uint32_t index, uint32_t parent, uint32_t name, size_t length)
{
    struct iol_name *entry = table_at(index);
    struct name_state *state = table_state(index);
    entry->parent = parent;
    entry->name = name;
    entry->name_length = length;
    hash_name(index);
    state->previous_sibling = 0;
    state->next_sibling = table_state(parent)->first_child;
    if (state->next_sibling)
        table_state(state->next_sibling)->previous_sibling = index;
    table_state(parent)->first_child = index;
}

static void detach(uint32_t index)
{
    const struct iol_name *entry = table_at(index);
    const struct name_state *state = table_state(index);
    uint32_t *link = bucket_of(entry);
    while (*link != index)
        link = &table_at(*link)->next;
    *link = entry->next;
    if (state->previous_sibling)
        table_state(state->previous_sibling)->next_sibling = state->next_sibling;
    else
        table_state(entry->parent)->first_child = state->next_sibling;
    if (state->next_sibling)
        table_state(state->next_sibling)->previous_sibling = state->previous_sibling;
    release(entry->name, entry->name_length);
}

static uint32_t refuse(void)
{
    overflowed = true;
    COUNT(NAMES_REFUSED)++;
    return 0;
}

static bool may_grow(size_t bytes)
{
    if (announce_growth)
        announce_growth();
    bool may = table_used_bytes() + bytes <= allowance + allowance / OVERRUN_SHARE;
    COUNT(NAMES_REFUSED) += !may;
    return may;
}

static uint32_t store_name(const char *name, size_t length)
{
    uint32_t unit = allocate(length);
    if (unit)
        memcpy(name_heap_at(unit), name, length);
    return unit;
}

uint32_t table_add(uint32_t parent, const char *name, size_t length)
{
    uint32_t index = iol_name_find(names, parent, name, length);
    if (index)
        return index;
    if (!may_grow(ENTRY_BYTES))
        return 0;
    uint32_t unit = (first_free || peak + 1 < capacity) && !iol_fault("names") ? store_name(name, length) : 0;
    if (!unit)
        return refuse();

    table_lock();
    if (++count > names->bucket_mask + 1)
        double_buckets();
    index = first_free ? first_free : ++peak;
    first_free = first_free ? entries[index].next : 0;
    entries[index] = (struct iol_name){.generation = new_generation(), .checked_ns = IOL_NEVER};
    states[index] = (struct name_state){.uses = 1};
    attach(index, parent, unit, length);
    table_unlock();
    return index;
}

uint32_t table_find_path(const char *path)
{
    uint32_t index = names ? IOL_ROOT_NAME : 0;
    for (size_t length; index && *(path += strspn(path, "/")); path += length) {
        length = strcspn(path, "/");
        index = iol_name_find(names, index, path, length);
    }
    return index;
}

bool table_set_data(uint32_t index, const void *bytes, size_t length)
{
    struct iol_name *entry = table_at(index);
    table_lock();
    if (entry->data)
        release(entry->data, sizeof(struct iol_blob) + ((struct iol_blob *)name_heap_at(entry->data))->length);
    bool wanted = bytes && may_grow(length);
    entry->data = wanted ? allocate(sizeof(struct iol_blob) + length) : 0;
    if (wanted && !entry->data)
        refuse();
    if (wanted && entry->data) {
        struct iol_blob *blob = name_heap_at(entry->data);
        blob->length = length;
        memcpy(blob->bytes, bytes, length);
    }
    table_unlock();
    return entry->data || !bytes;
}

static bool same_version(const struct iol_metadata *a, const struct iol_metadata *b)
{
    return a->size == b->size && a->mtime_ns == b->mtime_ns && a->ctime_ns == b->ctime_ns && a->mode == b->mode &&
           a->uid == b->uid && a->gid == b->gid;
}

/* By the file's own times, but not before it was last seen otherwise, nor later than now whatever its server says. */
static int64_t changed_ns(uint32_t index, const struct iol_metadata *attributes)
{
    const int64_t longest_ms = INT32_MAX;
    struct timespec real;
    clock_gettime(CLOCK_REALTIME, &real);
    int64_t age_ms = -iol_settles_in_ms(MAX(attributes->mtime_ns, attributes->ctime_ns), iol_nanoseconds(real));
    int64_t ns = iol_boot_ns() - MIN(MAX(age_ms - IOL_CLOCK_SKEW_MS, 0), longest_ms) * 1000000;
    if (table_state(index)->written_ns)
        ns = MAX(ns, table_state(index)->written_ns);
    return MAX(ns, table_at(index)->checked_ns);
}

bool table_set_attributes(uint32_t index, const struct iol_metadata *attributes)
{
    struct iol_name *entry = table_at(index);
    bool same = same_version(&entry->attributes, attributes);
    table_lock();
    if (!same)
        entry->steady_ns = changed_ns(index, attributes);
    unhash_alias(index);
    if ((attributes->mode ^ entry->attributes.mode) & S_IFMT)
        entry->listed_ns = S_ISDIR(attributes->mode) ? IOL_NEVER : 0;
    entry->attributes = *attributes;
    hash_alias(index);
    table_unlock();
    return same;
}

static void forget(uint32_t index)
{
    struct iol_name *entry = table_at(index);
    if (table_state(index)->watch)
        end_watch(index);
    table_set_data(index, NULL, 0);
    table_set_attributes(index, &(struct iol_metadata){0});
    entry->retry_ms = 0;
    entry->flags &= IOL_NAME_OUTPUT;
}

void table_mark(uint32_t index, enum entry_state state)
{
    struct iol_name *entry = table_at(index);
    table_lock();
    entry->checked_ns = IOL_NEVER;
    entry->granted = entry->denied = 0;
    switch (state) {
    case ENTRY_EXPIRED:
        entry->retry_ms = 0;
        if (S_ISDIR(entry->attributes.mode))
            entry->listed_ns = IOL_NEVER;
        break;
    case ENTRY_CHANGED:
        entry->changes++;
        break;
    case ENTRY_AMBIGUOUS:
        forget(index);
        entry->changes += IOL_CHANGE_OF_IDENTITY;
        break;
    case ENTRY_REPLACED:
        while (table_state(index)->first_child)
            table_remove(table_state(index)->first_child);
        forget(index);
        entry->generation = new_generation();
        break;
    }
    table_unlock();
}

void table_mark_all(uint32_t index, enum entry_state state)
{
    table_lock();
    table_mark(index, state);
    for (uint32_t child = table_state(index)->first_child; child; child = table_state(child)->next_sibling)
        table_mark_all(child, state);
    table_unlock();
}

void table_remove(uint32_t index)
{
    assert(index != IOL_ROOT_NAME);
    table_lock();
    table_mark(index, ENTRY_REPLACED);
    detach(index);
    entries[index] = (struct iol_name){.next = first_free, .checked_ns = IOL_NEVER};
    first_free = index;
    count--;
    table_unlock();
}

void table_evict(uint32_t index)
{
    const struct iol_name *entry = table_at(index);
    assert(!table_state(index)->first_child);
    table_lock();
    table_at(entry->parent)->flags &= ~IOL_NAME_EXHAUSTIVE;
    if ((int32_t)(entry->generation - names->evicted_up_to) > 0)
        names->evicted_up_to = entry->generation;
    /* A client that sees the entry gone, without the seqlock, must see that too. */
    atomic_thread_fence(memory_order_release);
    table_remove(index);
    table_unlock();
}

bool table_drop_listing(uint32_t index)
{
    struct iol_name *entry = table_at(index);
    if (!S_ISDIR(entry->attributes.mode) || !entry->data)
        return false;
    table_lock();
    entry->listed_ns = IOL_NEVER;
    /* A client that is copying it looks at the entry afterwards. */
    atomic_thread_fence(memory_order_release);
    table_set_data(index, NULL, 0);
    table_unlock();
    return true;
}

void table_release_memory(void)
{
    assert(!count);
    table_lock();
    release_pages(names->buckets, capacity * sizeof *names->buckets, MADV_REMOVE);
    release_pages(&entries[IOL_ROOT_NAME + 1], (peak - IOL_ROOT_NAME) * sizeof *entries, MADV_REMOVE);
    release_pages(alias_buckets, capacity * sizeof *alias_buckets, MADV_DONTNEED);
    release_pages(&states[IOL_ROOT_NAME + 1], (peak - IOL_ROOT_NAME) * sizeof *states, MADV_DONTNEED);
    if (!name_heap_used_bytes()) {
        release_pages(iol_names_heap(names), name_heap_touched_bytes(), MADV_REMOVE);
        name_heap_start(names);
    }
    names->bucket_mask = FIRST_BUCKETS - 1;
    peak = IOL_ROOT_NAME;
    first_free = 0;
    table_unlock();
}

void table_move(uint32_t index, uint32_t parent, const char *name)
{
    size_t length = strlen(name);
    uint32_t unit = store_name(name, length);
    assert(!iol_name_find(names, parent, name, length));
    table_lock();
    if (unit) {
        detach(index);
        attach(index, parent, unit, length);
    } else {
        table_remove(index);
    }
    table_unlock();
}

void table_reset(void)
{
    table_lock();
    table_mark(IOL_ROOT_NAME, ENTRY_REPLACED);
    names->resets++;
    overflowed = false;
    table_unlock();
}

void table_visit(uint32_t index, void (*visit)(uint32_t index, void *context), void *context)
{
    visit(index, context);
    for (uint32_t child = table_state(index)->first_child; child; child = table_state(child)->next_sibling)
        table_visit(child, visit, context);
}

uint32_t table_next_alias(uint64_t device, uint64_t inode, uint32_t previous)
{
    uint32_t index = previous ? table_state(previous)->next_alias : *alias_bucket(device, inode);
    while (index &&
           (table_at(index)->attributes.inode != inode || iol_device_of(&table_at(index)->attributes) != device))
        index = table_state(index)->next_alias;
    return index;
}

uint32_t table_count(void)
{
    return count;
}

uint64_t table_bytes(void)
{
    if (!names)
        return 0;
    return peak * (sizeof(struct iol_name) + sizeof(struct name_state)) + name_heap_touched_bytes() +
           (names->bucket_mask + 1) * 2 * sizeof(uint32_t);
}

uint32_t table_last_index(void)
{
    return peak;
}

uint64_t table_used_bytes(void)
{
    return count * ENTRY_BYTES + heap_bytes;
}

void table_allow(uint64_t bytes)
{
    allowance = MIN(MAX(bytes, LEAST_ALLOWANCE), MOST_ALLOWANCE / (IOL_MAX_NAMES / capacity));
}

uint64_t table_allowance(void)
{
    return allowance;
}

void table_on_growth(void (*grown)(void))
{
    announce_growth = grown;
}

bool table_has_spare_room(uint32_t more)
{
    uint64_t bytes = more * ENTRY_BYTES;
    return bytes <= allowance / TRIFLE_SHARE || table_used_bytes() + bytes <= allowance / 2;
}

bool table_overflowed(void)
{
    return overflowed;
}

static void check_entry(uint32_t index, void *reached)
{
    const struct iol_name *entry = table_at(index);
    uint32_t alias = 0;
    ++*(uint32_t *)reached;
    assert(index == IOL_ROOT_NAME ||
           iol_name_find(names, entry->parent, name_heap_at(entry->name), entry->name_length) == index);
    while (S_ISREG(entry->attributes.mode) && alias != index) {
        alias = table_next_alias(iol_device_of(&entry->attributes), entry->attributes.inode, alias);
        assert(alias);
    }
}

void table_check(void)
{
    if (!names)
        return;
    uint32_t reached = 0, unused = 0;
    table_visit(IOL_ROOT_NAME, check_entry, &reached);
    for (uint32_t index = first_free; index && unused <= peak; index = entries[index].next)
        unused++;
    assert(!locks && reached == count + 1 && reached + unused == peak);
    assert(heap_bytes >= count * IOL_NAME_HEAP_UNIT && (count || !heap_bytes || table_at(IOL_ROOT_NAME)->data));
}
