#include "daemon/store/table.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/random.h>
#include <time.h>

#include "cache/grow.h"
#include "cache/map.h"
#include "daemon/base/counts.h"
#include "daemon/base/loop.h"
#include "daemon/store/changes.h"
#include "protocol/stable.h"
#include "protocol/sys.h"

/* A copy is charged in whole blocks of a common filesystem, and an empty one for its inode and its row. */
#define DISK_BLOCK 4096
#define SAVE_USES_MS 10000
#define LINGERING_SHARE 64

/* Bulk copies take room from costly ones only up to this share of the store, */
#define BULK_SHARE 4

/* or from those that have lain unused while bulk copies asked for the whole store so many times over. */
#define IDLE_TURNOVERS 4

/* A copy that has been used again is safe from a job's guesses for this long. */
#define REUSED_LIFE_US 3600000000ULL

#define EVICTED_BITS (1U << 23)

static struct place {
    struct store_entry *entry;
    uint32_t next_free; /* plus one */
} * places;

static uint32_t capacity, peak, first_free;
static struct map by_key, by_id;
static uint64_t limit, held, reserved, last_id, last_use, credentials;
static uint64_t bulk_held, bulk_asked;

/* Those that have been used once and those used again, with the least recently wanted first. */
static TAILQ_HEAD(entries, store_entry) by_use[STORE_CLASSES][2];

static void (*tell_closing)(struct store_parts *parts);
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
    for (int class = 0; class < STORE_CLASSES; class ++) {
        TAILQ_INIT(&by_use[class][false]);
        TAILQ_INIT(&by_use[class][true]);
    }
    tell_lost = lost;
    tell_resized = resized;
}

void store_table_on_closing(void (*closing)(struct store_parts *parts))
{
    tell_closing = closing;
}

static void add_held(const struct store_entry *entry, int64_t bytes)
{
    held += bytes;
    bulk_held += entry->class == STORE_BULK ? bytes : 0;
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

static enum store_class class_of(uint64_t size, bool is_code)
{
    return is_code || size <= STORE_SMALL_FILE ? STORE_COSTLY : STORE_BULK;
}

static struct store_entry *new_entry(struct copy copy, enum store_class class)
{
    uint32_t slot = first_free ? first_free - 1 : peak;
    struct store_entry *entry = GROW(places, capacity, slot) ? malloc(sizeof *entry) : NULL;
    if (!entry || !map_put(&by_id, copy.id, slot)) {
        free(entry);
        return NULL;
    }
    *entry = (struct store_entry){
        .copy = copy, .charge = charge_for(copy.held), .slot = slot, .class = class, .arriving = true};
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
        add_held(entry, -(int64_t)entry->charge);
        TAILQ_REMOVE(&by_use[entry->class][entry->reused], entry, by_use);
        if (entry->parts)
            tell_closing(entry->parts);
        tell_lost(&entry->copy, damaged);
    }
    free(entry);
}

void store_table_drop(struct store_entry *entry, bool damaged)
{
    if (!entry->arriving)
        store_order_remove(entry->class, entry->slot);
    store_changes_remove(entry->copy.id, entry->arriving ? 0 : entry->charge);
    free_entry(entry, damaged);
}

/* What asks for room. */
struct claim {
    uint64_t charge, key;
    uint32_t group;
    enum store_class class;
    struct store_entry *growing; /* or NULL for a new copy */
    int64_t began_ns;            /* of its job, or 0 */
    bool is_guess;               /* it may have only the room of spare copies */
};

static bool fits(uint64_t charge)
{
    return held + reserved + charge <= limit && by_id.count + !!charge <= STORE_MOST_FILES;
}

static struct store_entry *next_in_order(enum store_class class, const struct claim *claim)
{
    uint64_t key = class == claim->class && !claim->growing ? claim->key : 0;
    uint32_t slot = store_order_evict(class, key, claim->group);
    if (claim->growing && slot == claim->growing->slot) {
        slot = store_order_evict(class, 0, 0);
        /* This needs no memory, since it has just left. */
        store_order_insert(class, claim->growing->slot, claim->key, claim->group);
    }
    return slot == CACHE_NO_SLOT ? NULL : places[slot].entry;
}

/* A filter of the keys that were evicted. It is emptied before it would say that all were. */
static uint8_t evicted[EVICTED_BITS / 8];

static void note_evicted(uint64_t key)
{
    static uint32_t count;
    if (++count % (EVICTED_BITS / 8) == 0)
        memset(evicted, 0, sizeof evicted);
    evicted[key % EVICTED_BITS / 8] |= 1U << key % 8;
}

static bool was_evicted(uint64_t key)
{
    return evicted[key % EVICTED_BITS / 8] >> key % 8 & 1;
}

static uint64_t now_us(void)
{
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    return iol_nanoseconds(now) / 1000;
}

/*
 * What earlier jobs used only once, or long ago, and this one has not asked for. A policy would keep it, and take the
 * new job's first pass for a scan. A copy that has terms of its own is left to them. A file that comes back is part
 * of a loop, which would only push out the rest of itself.
 */
static struct store_entry *find_spare(enum store_class class, const struct claim *claim)
{
    for (int reused = 0; reused < 2 && !was_evicted(claim->key); reused++) {
        struct store_entry *entry = TAILQ_FIRST(&by_use[class][reused]);
        if (entry && entry != claim->growing && !entry->group && entry->wanted_ns < claim->began_ns &&
            (!reused || entry->used + REUSED_LIFE_US < now_us()))
            return entry;
    }
    return NULL;
}

static struct store_entry *find_outlived(void)
{
    for (int reused = 0; reused < 2; reused++) {
        struct store_entry *entry = TAILQ_FIRST(&by_use[STORE_COSTLY][reused]);
        if (entry && (bulk_asked - entry->used_at) / IDLE_TURNOVERS > limit)
            return entry;
    }
    return NULL;
}

static struct store_entry *out_of_order(struct store_entry *entry)
{
    if (entry)
        store_order_remove(entry->class, entry->slot);
    return entry;
}

static struct store_entry *victim_of(enum store_class class, const struct claim *claim)
{
    struct store_entry *spare = out_of_order(find_spare(class, claim));
    return spare || claim->is_guess ? spare : next_in_order(class, claim);
}

/* The victim has left its order. A bulk copy that is growing stops where it would push out costly ones. */
static struct store_entry *choose_victim(const struct claim *claim)
{
    bool for_bulk = claim->class == STORE_BULK;
    bool bulk_first = bulk_held + (for_bulk ? claim->charge : 0) > limit / BULK_SHARE;
    struct store_entry *victim = for_bulk ? out_of_order(find_outlived()) : NULL;
    if (victim || (victim = victim_of(bulk_first ? STORE_BULK : STORE_COSTLY, claim)))
        return victim;
    if (bulk_first && for_bulk && (claim->growing || claim->is_guess))
        return NULL;
    return victim_of(bulk_first ? STORE_COSTLY : STORE_BULK, claim);
}

static bool make_room(const struct claim *claim)
{
    bulk_asked += claim->class == STORE_BULK ? claim->charge : 0;
    for (struct store_entry *victim; !fits(claim->charge) && (victim = choose_victim(claim));) {
        COUNT(STORE_EVICTIONS)++;
        note_evicted(victim->copy.key);
        store_changes_remove(victim->copy.id, victim->charge);
        free_entry(victim, false);
    }
    return fits(claim->charge);
}

void store_table_set_limit(uint64_t bytes)
{
    limit = bytes;
    store_changes_linger(limit / LINGERING_SHARE);
    make_room(&(struct claim){0});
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

struct store_entry *store_table_reserve(struct copy wanted, bool is_code, const struct store_terms *terms,
                                        bool may_evict)
{
    enum store_class class = class_of(wanted.size, is_code);
    struct claim claim = {charge_for(wanted.held),
                          wanted.key,
                          store_order_group(class, terms),
                          class,
                          .began_ns = terms ? terms->began_ns : 0,
                          .is_guess = !may_evict};
    if (wanted.held > store_table_largest() || reserved + claim.charge > limit || !make_room(&claim)) {
        COUNT(STORE_NO_ROOM)++;
        return NULL;
    }
    while (store_table_find_id(++last_id))
        continue;
    wanted.id = last_id;
    struct store_entry *entry = new_entry(wanted, class);
    if (entry) {
        entry->group = claim.group;
        entry->job_began_ns = claim.began_ns;
    }
    return entry;
}

bool store_table_charge(struct store_entry *entry, uint64_t bytes)
{
    uint64_t charge = charge_for(bytes);
    struct claim claim = {
        charge - entry->charge, entry->copy.key, entry->group, entry->class, entry, entry->job_began_ns, false};
    if (charge > entry->charge && (bytes > store_table_largest() || !make_room(&claim))) {
        COUNT(STORE_NO_ROOM)++;
        return false;
    }
    entry->charge = charge;
    add_held(entry, (int64_t)claim.charge);
    return true;
}

static void queue_by_use(struct store_entry *entry)
{
    entry->used_at = bulk_asked;
    TAILQ_INSERT_TAIL(&by_use[entry->class][entry->reused], entry, by_use);
}

static void note_use(struct store_entry *entry)
{
    entry->wanted_ns = iol_boot_ns();
    entry->used = last_use = MAX(last_use + 1, now_us());
}

static bool settle(struct store_entry *entry)
{
    /* `lost` may start another fetch, but none can finish inside it. */
    struct store_entry *older = store_table_find(entry->copy.key);
    if (older)
        store_table_drop(older, false);
    if (!map_put(&by_key, entry->copy.key, entry->slot) ||
        !store_order_insert(entry->class, entry->slot, entry->copy.key, entry->group)) {
        map_remove(&by_key, entry->copy.key);
        store_table_drop(entry, false);
        return false;
    }
    entry->arriving = false;
    reserved -= entry->charge;
    add_held(entry, (int64_t)entry->charge);
    queue_by_use(entry);
    return true;
}

static struct index_row row_for(const struct store_entry *entry)
{
    const struct copy *copy = &entry->copy;
    return (struct index_row){.id = copy->id,
                              .witness = copy->witness,
                              .key = copy->key,
                              .version = copy->version,
                              .size = copy->size,
                              .sum = entry->sum,
                              .credentials = entry->other_credentials ? 0 : credentials,
                              .used = entry->used,
                              .held = copy->held,
                              .seal = entry->seal,
                              .racy = copy->racy,
                              .reused = entry->reused,
                              .has_sums = entry->has_sums,
                              .is_code = entry->class == STORE_COSTLY};
}

bool store_table_admit(struct store_entry *entry, const char *origin, const char *path)
{
    uint64_t reservation = entry->charge;
    entry->charge = charge_for(entry->copy.held);
    reserved += entry->charge - reservation;
    if (entry->charge > reservation)
        make_room(&(struct claim){0, entry->copy.key, entry->group, entry->class, NULL, 0, false});
    /* The limit may have fallen meanwhile. */
    if (held + entry->charge > limit) {
        store_table_drop(entry, false);
        return false;
    }
    if (!settle(entry))
        return false;
    entry->unread = true;
    note_use(entry);
    struct index_row row = row_for(entry);
    store_changes_add(&row, origin, path);
    return true;
}

void store_table_save(const struct store_entry *entry)
{
    struct index_row row = row_for(entry);
    store_changes_update(&row);
}

void store_table_load(const struct index_row *rows, uint32_t count)
{
    for (uint32_t i = 0; i < count; i++) {
        const struct index_row *row = &rows[i];
        if (store_table_find_id(row->id))
            continue;
        struct copy copy = {
            .id = row->id, .key = row->key, .version = row->version, .witness = row->witness, .size = row->size};
        copy.held = row->has_sums && row->held < row->size ? row->held : row->size;
        struct store_entry *entry = new_entry(copy, class_of(row->size, row->is_code));
        if (!entry)
            break;
        entry->sum = row->sum;
        entry->seal = row->seal;
        entry->has_sums = row->has_sums;
        entry->used = row->used;
        entry->reused = row->reused;
        entry->other_credentials = row->credentials != credentials;
        last_use = row->used > last_use && row->used < INT64_MAX ? row->used : last_use;
        settle(entry);
    }
}

void store_table_clear(bool damaged)
{
    for (uint32_t slot = 0; slot < peak; slot++) {
        struct store_entry *entry = places[slot].entry;
        if (entry && entry->arriving) {
            entry->spoiled = true;
        } else if (entry) {
            store_order_remove(entry->class, slot);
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

void store_table_touch(struct store_entry *entry, const struct store_terms *terms)
{
    uint32_t group = store_order_group(entry->class, terms);
    assert(!entry->arriving);
    if (!entry->unread || entry->group != group)
        store_order_touch(entry->class, entry->slot, group);
    TAILQ_REMOVE(&by_use[entry->class][entry->reused], entry, by_use);
    entry->reused |= !entry->unread;
    queue_by_use(entry);
    note_use(entry);
    entry->group = group;
    entry->job_began_ns = terms ? terms->began_ns : 0;
    entry->unread = false;
    entry->use_unsaved = true;
    loop_after(&saving, SAVE_USES_MS);
}

void store_table_expect(struct store_entry *entry)
{
    TAILQ_REMOVE(&by_use[entry->class][entry->reused], entry, by_use);
    queue_by_use(entry);
    entry->wanted_ns = iol_boot_ns();
}

void store_table_save_uses(void)
{
    for (uint32_t slot = 0; slot < peak; slot++) {
        struct store_entry *entry = places[slot].entry;
        if (entry && entry->use_unsaved) {
            store_table_save(entry);
            entry->use_unsaved = false;
        }
    }
}

void store_table_check(void)
{
    uint64_t bytes[2] = {0};
    uint32_t count[2] = {0}, ordered[STORE_CLASSES] = {0};
    for (uint32_t slot = 0; slot < peak; slot++) {
        const struct store_entry *entry = places[slot].entry;
        if (!entry)
            continue;
        assert(entry->slot == slot && store_table_find_id(entry->copy.id) == entry);
        assert(entry->arriving == (store_table_find(entry->copy.key) != entry));
        assert(entry->charge == charge_for(entry->copy.held) ||
               (entry->parts && entry->charge <= charge_for(entry->copy.size)));
        ordered[entry->class] += !entry->arriving;
        bytes[entry->arriving] += entry->charge;
        count[entry->arriving]++;
    }
    assert(bytes[false] == held && bytes[true] == reserved && held <= limit);
    assert(count[false] == by_key.count && count[false] + count[true] == by_id.count);
    for (int class = 0; class < STORE_CLASSES; class ++)
        store_order_check(class, ordered[class]);
}
