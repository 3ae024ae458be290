/* The shadow caches' own bookkeeping, under random references, evictions, removals and changes of size. */
#include "cache/shadow.h"
#include "t/replacement.h"

#define SIZE 60
#define STEPS 200000

/* auto's state begins with them. */
static const struct shadows *shadows_of(const struct rig *rig)
{
    return rig->cache->files[0].pool->state;
}

static bool counts_agree(const struct shadows *shadows, enum shadow_kind kind)
{
    uint32_t held = 0, in_core = 0, absent = 0;
    for (uint32_t index = 0; index < shadows->history.count; index++) {
        const struct record *record = &shadows->history.records[index];
        bool holds = record->holders >> kind & 1;
        held += holds;
        in_core += record->cores >> kind & 1;
        absent += holds && record->slot == CACHE_NO_SLOT;
    }
    const struct shadow_cache *cache = &shadows->caches[kind];
    return in_core == cache->core.count && held == in_core + cache->trial.count && absent == cache->absent;
}

static bool classes_agree(const struct shadows *shadows)
{
    uint32_t members[SHADOW_CLASSES] = {0};
    bool agree = true;
    for (uint32_t index = 0; index < shadows->history.count; index++) {
        const struct record *record = &shadows->history.records[index];
        members[record->holders] += record->slot != CACHE_NO_SLOT;
        agree &= record->held == (record->holders || record->slot != CACHE_NO_SLOT);
    }
    for (unsigned holders = 0; holders < SHADOW_CLASSES; holders++)
        agree &= members[holders] == shadows->classes[holders].count &&
                 (members[holders] > 0) == (shadows->occupied_classes >> holders & 1);
    return agree;
}

static void do_anything(struct rig *rig, uint32_t step, uint64_t *seed)
{
    uint32_t block = step / 30 + random_below(seed, 1 + random_below(seed, 4 * SIZE));
    uint32_t slot = rig_slot(rig, 0, block);
    uint64_t action = random_below(seed, 2000);
    if (action == 0) {
        for (uint32_t keep = random_below(seed, SIZE); rig->resident > keep;)
            rig_vacate(rig, cache_evict(rig->cache, NULL));
    } else if (action < 40 && slot != MAP_ABSENT) {
        cache_remove(rig->cache, slot);
        rig_vacate(rig, slot);
    } else if (action < 80 && slot != MAP_ABSENT) {
        rig->in_use[slot] = !rig->in_use[slot];
    } else {
        rig_reference(rig, 0, block);
        if (action < 120)
            cache_expect(rig->cache, rig_slot(rig, 0, block));
    }
}

static void test_bookkeeping(void)
{
    struct rig *rig = rig_new(SIZE, false);
    rig_manage(rig, 0, &policy_auto);
    uint64_t seed = 1, classes_seen = 0;
    bool agree = true;
    for (uint32_t step = 0; step < STEPS; step++) {
        do_anything(rig, step, &seed);
        classes_seen |= shadows_of(rig)->occupied_classes;
        if (step % 199)
            continue;
        agree &= classes_agree(shadows_of(rig));
        for (enum shadow_kind kind = 0; kind < SHADOW_KINDS; kind++)
            agree &= counts_agree(shadows_of(rig), kind);
    }
    ok(agree, "lists, classes and counts agree with the records");
    ok(__builtin_popcountll(classes_seen) > SHADOW_CLASSES / 2, "in a run that reached %d classes of %d",
       __builtin_popcountll(classes_seen), SHADOW_CLASSES);
    rig_free(rig);
}

static void test_lru_shadow(void)
{
    struct rig *rig = rig_new(SIZE, false), *lru = rig_new(SIZE, false);
    rig_manage(rig, 0, &policy_auto);
    uint64_t seed = 2;
    for (uint32_t step = 0; step < 5000; step++) {
        uint32_t block = random_below(&seed, 1 + random_below(&seed, 10 * SIZE));
        rig_reference(rig, 0, block);
        rig_reference(lru, 0, block);
    }
    const struct shadows *shadows = shadows_of(rig);
    uint32_t shared = 0;
    for (uint32_t index = 0; index < shadows->history.count; index++) {
        const struct record *record = &shadows->history.records[index];
        shared += (record->holders >> SHADOW_LRU & 1) && rig_holds(lru, 0, (uint32_t)record->name);
    }
    ok(shared == SIZE && shadows->caches[SHADOW_LRU].absent > 0,
       "the LRU shadow cache holds what LRU would, resident or not");
    rig_free(rig);
    rig_free(lru);
}

static void test_memory(void)
{
    struct rig *rig = rig_new(1000, false);
    rig_manage(rig, 0, &policy_auto);
    rig_scan(rig, 0, 100000);
    uint32_t records = shadows_of(rig)->history.count;
    ok(records <= 4097 + 1000 * (4 + 1 + SHADOW_KINDS), "a scan of 100 times the cache leaves %u records", records);
    rig_free(rig);
}

int main(void)
{
    test_bookkeeping();
    test_lru_shadow();
    test_memory();
    return done_testing();
}
