/* Each policy on the pattern it is for; priorities, pins and offers; and all of them changed at random. */
#include <errno.h>

#include "cache/plan.h"
#include "t/replacement.h"

static unsigned misses_in_pass(struct rig *rig, uint32_t file, uint32_t count, int pass)
{
    while (--pass)
        rig_scan(rig, file, count);
    return rig_scan(rig, file, count);
}

static void test_loop(const struct cache_policy *policy, unsigned most)
{
    struct rig *rig = rig_new(100, false);
    struct cache_manager *manager = rig_manage(rig, 0, policy);
    unsigned misses = misses_in_pass(rig, 0, 150, 2);
    ok(misses <= most, "%s: a loop of 150 in 100 misses %u", policy->name, misses);
    cache_assign(rig->cache, 1, (struct cache_terms){.manager = manager, .policy = policy});
    misses = misses_in_pass(rig, 1, 150, 4);
    ok(misses <= most, "%s: and so does the fourth pass of the next loop (%u)", policy->name, misses);
    rig_free(rig);
}

static void test_read_once(void)
{
    struct rig *rig = rig_new(10, false);
    rig_manage(rig, 0, &policy_read_once);
    rig_reference(rig, 0, 500);
    rig_scan(rig, 0, 30);
    ok(rig_holds(rig, 0, 500) && !rig_holds(rig, 0, 20), "read-once keeps a block that was left by a seek");
    rig_free(rig);
}

static void test_lru_k(void)
{
    struct rig *rig = rig_new(20, false);
    struct cache_manager *manager = rig_manage(rig, 0, &policy_lru_k);
    cache_assign(rig->cache, 1, (struct cache_terms){.manager = manager, .policy = &policy_lru_k});
    misses_in_pass(rig, 0, 10, 2);
    rig_scan(rig, 1, 200);
    ok(rig_scan(rig, 0, 10) == 0, "lru-k keeps a hot set through a scan");
    rig_free(rig);
}

static unsigned misses_under(const struct cache_policy *policy, const struct cache_plan_step *steps, size_t count,
                             const struct cache_key *trace, size_t length)
{
    struct rig *rig = rig_new(12, false);
    struct cache_manager *manager = cache_manager_new(rig->cache);
    cache_manager_set_plan(manager, cache_plan_new(steps, count));
    for (uint32_t file = 0; file < 3; file++)
        cache_assign(rig->cache, file, (struct cache_terms){manager, policy, 0, file + 1});
    rig_play(rig, trace, length);
    unsigned misses = rig->misses[0] + rig->misses[1] + rig->misses[2];
    rig_free(rig);
    return misses;
}

static void test_plan(void)
{
    enum {
        STEPS = 400
    };
    struct cache_key trace[STEPS];
    struct cache_plan_step steps[STEPS];
    int equal = 0;
    for (uint64_t trial = 0; trial < 20; trial++) {
        uint64_t seed = trial;
        for (int i = 0; i < STEPS; i++) {
            trace[i] = (struct cache_key){random_below(&seed, 3), random_below(&seed, 10)};
            steps[i] = (struct cache_plan_step){0, trace[i].file + 1, trace[i].block, 1};
        }
        equal += misses_under(&policy_plan, steps, STEPS, trace, STEPS) ==
                 misses_under(&policy_opt, steps, STEPS, trace, STEPS);
    }
    ok(equal == 20, "plan, told every reference, is OPT");

    const struct cache_plan_step two[] = {{0, 1, 0, 12}, {1, 2, 0, 12}};
    uint32_t cursors[2] = {0};
    uint64_t seed = 1;
    for (int i = 0; i < STEPS; i++) {
        uint32_t file = random_below(&seed, 2);
        trace[i] = (struct cache_key){file, cursors[file]++ % 12};
    }
    unsigned lru = misses_under(&policy_lru, two, 2, trace, STEPS);
    ok(misses_under(&policy_plan, two, 2, trace, STEPS) < lru * 2 / 3, "plan gains from two unordered sequences");
    ok(misses_under(&policy_plan, (struct cache_plan_step[]){{0, 3, 0, 9}}, 1, trace, STEPS) == lru,
       "blocks that the plan does not name get LRU");
    ok(!cache_plan_new((struct cache_plan_step[]){{0, 1, 0, 1}, {1, 1, 5, 1}}, 2) && errno == EINVAL &&
           !cache_plan_new((struct cache_plan_step[]){{7, 1, 0, 1}}, 1) && errno == EINVAL &&
           !cache_plan_new((struct cache_plan_step[]){{0, 1, 0, CACHE_PLAN_MAX_BLOCKS + 1}}, 1) && errno == E2BIG,
       "a plan that breaks the rules is refused");
}

static void test_priorities(void)
{
    struct rig *rig = rig_new(20, false);
    struct cache_manager *manager = rig_manage(rig, 0, &policy_lru);
    cache_assign(rig->cache, 1, (struct cache_terms){manager, &policy_lru, 1, 0});
    cache_assign(rig->cache, 2, (struct cache_terms){cache_manager_new(rig->cache), &policy_lru, 9, 0});
    rig_scan(rig, 1, 8);
    rig_scan(rig, 2, 8);
    rig_scan(rig, 0, 100);
    ok(rig_scan(rig, 1, 8) == 0, "a file of higher priority outlasts its manager's scan");
    ok(rig_scan(rig, 2, 8) == 8, "a priority gives nothing against another manager");
    rig_free(rig);
}

static void test_pins_and_offers(void)
{
    struct rig *rig = rig_new(20, false);
    rig_scan(rig, 1, 4);
    cache_pin(rig->cache, 1, true);
    rig_scan(rig, 1, 8);
    rig_scan(rig, 0, 100);
    ok(rig_scan(rig, 1, 8) == 0, "a pinned file outlasts a scan");
    cache_pin(rig->cache, 1, false);
    rig_scan(rig, 0, 100);
    ok(!rig_holds(rig, 1, 7), "an unpinned one does not");

    rig_manage(rig, 2, &policy_lru);
    rig_scan(rig, 2, 20);
    cache_offer(rig->cache, rig_slot(rig, 2, 9));
    cache_offer(rig->cache, rig_slot(rig, 2, 5));
    rig_reference(rig, 2, 9);
    rig_reference(rig, 2, 20);
    ok(!rig_holds(rig, 2, 5) && rig_holds(rig, 2, 9) && rig_holds(rig, 2, 0),
       "an offered block goes first, unless it was referenced since");
    rig_free(rig);
}

static void remove_file(struct rig *rig, uint32_t file)
{
    for (uint32_t block = 0; block < 40; block++) {
        uint32_t slot = rig_slot(rig, file, block);
        if (slot != MAP_ABSENT) {
            cache_remove(rig->cache, slot);
            rig_vacate(rig, slot);
        }
    }
}

static void do_anything(struct rig *rig, struct cache_manager **managers, uint64_t *seed)
{
    const char *const names[] = {"lru", "auto", "mru", "sequential", "read-once", "lru-k", "plan", "worst"};
    uint32_t file = random_below(seed, 4), block = random_below(seed, 40), slot = rig_slot(rig, file, block);
    uint64_t action = random_below(seed, 200);
    if (action == 0) {
        remove_file(rig, file);
        cache_forget_file(rig->cache, file);
    } else if (action == 1) {
        cache_pin(rig->cache, file, block < 10);
    } else if (action < 6) {
        struct cache_terms terms = {managers[block % 3], cache_policy_named(names[random_below(seed, 8)]),
                                    (int)random_below(seed, 3) - 1, random_below(seed, 3)};
        cache_assign(rig->cache, file, terms);
    } else if (action < 20 && slot != MAP_ABSENT) {
        cache_offer(rig->cache, slot);
    } else if (action < 60 && slot != MAP_ABSENT) {
        rig->in_use[slot] = !rig->in_use[slot];
    } else {
        rig_reference(rig, file, block);
    }
}

static void test_churn(void)
{
    struct rig *rig = rig_new(50, false);
    struct cache_manager *managers[] = {cache_manager_new(rig->cache), cache_manager_new(rig->cache), NULL};
    cache_manager_set_plan(managers[0], cache_plan_new((struct cache_plan_step[]){{0, 1, 0, 30}, {1, 2, 9, 9}}, 2));
    uint64_t seed = 4;
    for (int step = 0; step < 500000; step++)
        do_anything(rig, managers, &seed);
    bool all_resident = rig->resident > 0;
    for (uint32_t slot; (slot = cache_evict(rig->cache, NULL)) != CACHE_NO_SLOT; rig_vacate(rig, slot))
        all_resident &= map_get(&rig->slots, rig_name(cache_key_of(rig->cache, slot))) == slot;
    ok(all_resident && !rig->resident && !rig->cache->placeholders.count,
       "after random changes of manager, policy, pins and offers, each block leaves exactly once");
    rig_free(rig);
}

int main(void)
{
    test_loop(&policy_mru, 51);
    test_loop(&policy_sequential, 51);
    test_loop(&policy_read_once, 53);
    test_loop(&policy_auto, 53);
    test_read_once();
    test_lru_k();
    test_plan();
    test_priorities();
    test_pins_and_offers();
    test_churn();
    return done_testing();
}
