#include "daemon/store/table.h"

#include <assert.h>
#include <stdlib.h>
#include <sys/random.h>
#include <time.h>

#include "cache/grow.h"
#include "cache/map.h"
#include "daemon/base/counts.h"
#include "daemon/base/loop.h"
#include "daemon/store/changes.h"
#include "daemon/store/order.h"

/* A copy is charged in whole blocks of a common filesystem, and an empty one for its inode and its row. */
#define DISK_BLOCK 4096
#define SAVE_USES_MS 10000
#define LINGERING_SHARE 64

static struct place {
    struct store_entry *entry;
    uint32_t next_free; /* plus one */
} * places;

static uint32_t capacity, peak, first_free;
static struct map by_key, by_id;
static uint64_t limit, held, reserved, last_id, last_use, credentials;
static void (*tell_lost)(struct copy *copy, bool damaged);
static void (*tell_resized)(void);
static struct timer saving = {.fire = store_table_save_uses};

/* Ids start at random, so that none comes again even after the index has been lost. */
void store_table_start(void (*lost)(struct copy *copy, bool damaged), void (*resized)(void))
{
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    if (getrandom(&last_id, sizeof last_id, GRND_NONBLOCK) != sizeof last_id)
        last_id = store_hash(&now, sizeof now, 0);
    last_id >>= 2;
    credentials = store_credentials();
    tell_lost = lost;
    tell_resized = resized;
}

static void set_held(uint64_t bytes)
{
    held = bytes;
    COUNT(STORE_FILES) = by_key.count;
    tell_resized();
}

uint64_t store_table_bytes(void)
{
    return held;
}

static uint64_t charge_for(uint64_t size)
{
    return size ? (size + DISK_BLOCK - 1) / DISK_BLOCK * DISK_BLOCK : DISK_BLOCK;
}

static struct store_entry *found_in(const struct map *map, uint64_t number)
{
    uint32_t slot = number ? map_get(map, number) : MAP_ABSENT;
    return slot == MAP_ABSENT ? NULL : places[slot].entry;
}

struct store_entry *store_table_find(uint64_t key)
{
    return found_in(&by_key, key);
}

struct store_entry *store_table_find_id(uint64_t id)
{
    return found_in(&by_id, id);
}

static struct store_entry *new_entry(struct copy copy)
{
    uint32_t slot = first_free ? first_free - 1 : peak;
    struct store_entry *entry = GROW(places, capacity, slot) ? malloc(sizeof *entry) : NULL;
    if (!entry || !map_put(&by_id, copy.id, slot)) {
        free(entry);
        return NULL;
    }
    *entry = (struct store_entry){.copy = copy, .charge = charge_for(copy.size), .slot = slot, .arriving = true};
    reserved += entry->charge;
    first_free = places[slot].next_free;
    peak += slot == peak;
    places[slot] = (struct place){.entry = entry};
    return entry;
}

/* For an entry that is not in the order of replacement. Once `lost` hears of it, it can no longer be found. */
static void free_entry(struct store_entry *entry, bool damaged)
{
    map_remove(&by_id, entry->copy.id);
    places[entry->slot] = (struct place){.next_free = first_free};
    first_free = entry->slot + 1;
    if (entry->arriving) {
        reserved -= entry->charge;
    } else {
        assert(store_table_find(entry->copy.key) == NULL && held >= entry->charge);
        map_remove(&by_key, entry->copy.key);
        set_held(held - entry->charge);
        tell_lost(&entry->copy, damaged);
    }
    free(entry);
}

void store_table_drop(struct store_entry *entry, bool damaged)
{
    if (!entry->arriving)
        store_order_remove(entry->slot);
    store_changes_remove(entry->copy.id, entry->arriving ? 0 : entry->charge);
    free_entry(entry, damaged);
}

static bool fits(uint64_t charge)
{
    return held + reserved + charge <= limit && by_id.count + !!charge <= STORE_MOST_FILES;
}

static bool make_room(uint64_t charge, uint64_t key, uint32_t group)
{
    for (uint32_t slot; !fits(charge) && (slot = store_order_evict(key, group)) != CACHE_NO_SLOT;) {
        struct store_entry *victim = places[slot].entry;
        COUNT(STORE_EVICTIONS)++;
        store_changes_remove(victim->copy.id, victim->charge);
        free_entry(victim, false);
    }
    return fits(charge);
}

void store_table_set_limit(uint64_t bytes)
{
    limit = bytes;
    store_changes_linger(limit / LINGERING_SHARE);
    make_room(0, 0, 0);
}

uint32_t store_table_peak(void)
{
    return peak;
}

uint64_t store_table_limit(void)
{
    return limit;
}

uint64_t store_table_largest(void)
{
    return limit - limit / 4;
}

uint64_t store_table_free_bytes(void)
{
    return fits(DISK_BLOCK) ? limit - held - reserved : 0;
}

struct store_entry *store_table_reserve(uint64_t key, uint64_t size, uint32_t group, bool may_evict)
{
    uint64_t charge = charge_for(size);
    if (size > store_table_largest() || reserved + charge > limit ||
        !(may_evict ? make_room(charge, key, group) : fits(charge))) {
        COUNT(STORE_NO_ROOM)++;
        return NULL;
    }
    while (store_table_find_id(++last_id))
        continue;
    return new_entry((struct copy){.id = last_id, .key = key, .size = size});
}

static bool settle(struct store_entry *entry, uint32_t group)
{
    /* `lost` may start another fetch, but none can finish inside it. */
    struct store_entry *older = store_table_find(entry->copy.key);
    if (older)
        store_table_drop(older, false);
    if (!map_put(&by_key, entry->copy.key, entry->slot) || !store_order_insert(entry->slot, entry->copy.key, group)) {
        map_remove(&by_key, entry->copy.key);
        store_table_drop(entry, false);
        return false;
    }
    entry->arriving = false;
    reserved -= entry->charge;
    set_held(held + entry->charge);
    return true;
}

bool store_table_admit(struct store_entry *entry, uint32_t group, const char *origin, const char *path)
{
    const struct copy *copy = &entry->copy;
    uint64_t reservation = entry->charge;
    entry->charge = charge_for(copy->size);
    reserved += entry->charge - reservation;
    if (entry->charge > reservation)
        make_room(0, copy->key, group);
    /* The limit may have fallen meanwhile. */
    if (held + entry->charge > limit) {
        store_table_drop(entry, false);
        return false;
    }
    if (!settle(entry, group))
        return false;
    entry->unread = true;
    entry->used = ++last_use;
    store_changes_add(&(struct index_row){copy->id, copy->key, copy->version, copy->size, entry->sum,
                                          entry->other_credentials ? 0 : credentials, entry->used, copy->racy},
                      origin, path);
    return true;
}

void store_table_load(const struct index_row *rows, uint32_t count)
{
    for (uint32_t i = 0; i < count; i++) {
        const struct index_row *row = &rows[i];
        if (store_table_find_id(row->id))
            continue;
        struct store_entry *entry =
            new_entry((struct copy){.id = row->id, .key = row->key, .version = row->version, .size = row->size});
        if (!entry)
            break;
        entry->sum = row->sum;
        entry->used = row->used;
        entry->other_credentials = row->credentials != credentials;
        last_use = row->used > last_use && row->used < INT64_MAX ? row->used : last_use;
        settle(entry, store_order_group(NULL));
    }
}

void store_table_clear(bool damaged)
{
    for (uint32_t slot = 0; slot < peak; slot++) {
        struct store_entry *entry = places[slot].entry;
        if (entry && entry->arriving) {
            entry->spoiled = true;
        } else if (entry) {
            store_order_remove(slot);
            free_entry(entry, damaged);
        }
    }
    store_table_set_limit(0);
}

void store_table_confirm(struct store_entry *entry, const char *path)
{
    entry->copy.verified = true;
    entry->other_credentials = false;
    store_changes_confirm(entry->copy.id, credentials, path);
}

void store_table_touch(struct store_entry *entry, uint32_t group)
{
    assert(!entry->arriving);
    if (!entry->unread || store_order_group_of(entry->slot) != group)
        store_order_touch(entry->slot, group);
    entry->unread = false;
    entry->used = ++last_use;
    entry->use_unsaved = true;
    loop_after(&saving, SAVE_USES_MS);
}

void store_table_save_uses(void)
{
    for (uint32_t slot = 0; slot < peak; slot++) {
        struct store_entry *entry = places[slot].entry;
        if (entry && entry->use_unsaved) {
            store_changes_use(entry->copy.id, entry->used);
            entry->use_unsaved = false;
        }
    }
}

void store_table_check(void)
{
    uint64_t bytes[2] = {0};
    uint32_t count[2] = {0};
    for (uint32_t slot = 0; slot < peak; slot++) {
        const struct store_entry *entry = places[slot].entry;
        if (!entry)
            continue;
        assert(entry->slot == slot && store_table_find_id(entry->copy.id) == entry);
        assert(entry->arriving == (store_table_find(entry->copy.key) != entry));
        assert(entry->charge == charge_for(entry->copy.size));
        bytes[entry->arriving] += entry->charge;
        count[entry->arriving]++;
    }
    assert(bytes[false] == held && bytes[true] == reserved && held <= limit);
    assert(count[false] == by_key.count && count[false] + count[true] == by_id.count);
    store_order_check(by_key.count);
}
