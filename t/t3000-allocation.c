/* The allocation scheme: the paper's two worked examples, its three principles, and blocks in use. */
#include "t/replacement.h"

#define LENGTH 600
#define TRIALS 400

enum {
    P,
    Q
};
enum {
    A,
    B,
    W,
    X,
    Y,
    Z
};

static void test_swapping_example(void)
{
    static const struct cache_key trace[] = {{P, A}, {Q, W}, {Q, X}, {P, B}, {Q, Y}, {Q, Z}, {P, A}, {P, B}};
    struct rig *rig = rig_new(4, false);
    rig_manage(rig, P, &policy_opt);
    rig->trace = trace;
    rig->length = 8;
    for (; rig->now < 5; rig->now++)
        rig_reference(rig, trace[rig->now].file, trace[rig->now].block);
    ok(rig_holds(rig, P, A) && !rig_holds(rig, P, B), "first example: P overrules the candidate A with B");
    rig_reference(rig, Q, Z);
    ok(rig_holds(rig, P, A) && !rig_holds(rig, Q, W), "A took B's position, so the next miss replaces W");
    rig_reference(rig, P, A);
    rig_reference(rig, P, B);
    ok(rig->misses[P] == 2 + 1 && rig->misses[Q] == 2 + 2, "after the first fill P misses once and Q twice");
    rig_free(rig);
}

static void test_placeholder_example(bool without)
{
    static const struct cache_key trace[] = {{Q, X}, {P, A}, {Q, Y}, {Q, Z}, {Q, Y}, {P, A}};
    struct rig *rig = rig_new(3, without);
    rig_manage(rig, Q, &policy_worst);
    rig_play(rig, trace, 6);
    ok(rig->misses[Q] == 2 + 2 && rig->misses[P] == 1U + without && rig_holds(rig, Q, Y) && rig_holds(rig, Q, Z) &&
           rig_holds(rig, P, A),
       "second example, %s",
       without ? "without place-holders: Q's mistake costs P a miss" : "with them: Q misses twice and P not at all");
    rig_free(rig);
}

/* Managers that choose at random: among all their blocks, or only among those that make the choice wise. */
static uint64_t whim;

static uint32_t choose_any(struct pool *pool, uint32_t candidate)
{
    (void)candidate;
    uint32_t slot = pool->recency.oldest;
    for (uint64_t steps = random_below(&whim, pool->recency.count); steps; steps--)
        slot = pool_block(pool, slot)->recency.newer;
    return slot;
}

static uint32_t choose_wisely(struct pool *pool, uint32_t candidate)
{
    uint32_t slot = choose_any(pool, candidate);
    void *rig = pool->cache->options.context;
    return rig_next_use(rig, slot) > rig_next_use(rig, candidate) ? slot : candidate;
}

static const struct cache_policy policy_any = {.name = "any", .choose = choose_any};
static const struct cache_policy policy_wise = {.name = "wise", .choose = choose_wisely};

struct trial {
    uint32_t size, managers;
    struct cache_key trace[LENGTH];
    const struct cache_policy *policies[RIG_FILES];
    unsigned under_lru[RIG_FILES];
};

/* Global LRU, written apart from cache/. */
static void play_plain_lru(struct trial *trial)
{
    uint64_t stack[LENGTH];
    size_t depth = 0;
    for (int now = 0; now < LENGTH; now++) {
        size_t at = 0;
        while (at < depth && stack[at] != rig_name(trial->trace[now]))
            at++;
        trial->under_lru[trial->trace[now].file] += at == depth || at >= trial->size;
        depth += at == depth;
        memmove(stack + 1, stack, at * sizeof *stack);
        stack[0] = rig_name(trial->trace[now]);
    }
}

static void make_trial(struct trial *trial, uint64_t seed, const struct cache_policy *const *menu, int choices)
{
    *trial = (struct trial){.size = 3 + random_below(&seed, 24), .managers = 2 + random_below(&seed, 3)};
    uint32_t spans[RIG_FILES], cursors[RIG_FILES] = {0}, jumpiness[RIG_FILES];
    for (uint32_t manager = 0; manager < trial->managers; manager++) {
        spans[manager] = 2 + random_below(&seed, trial->size);
        jumpiness[manager] = random_below(&seed, 5);
        trial->policies[manager] = manager ? menu[random_below(&seed, choices)] : &policy_lru;
    }
    for (int now = 0; now < LENGTH; now++) {
        uint32_t manager = random_below(&seed, trial->managers);
        cursors[manager] += random_below(&seed, 4) < jumpiness[manager] ? random_below(&seed, spans[manager]) : 1;
        trial->trace[now] = (struct cache_key){manager, cursors[manager] % spans[manager]};
    }
    play_plain_lru(trial);
}

struct verdict {
    int bystanders_hurt, wise_hurt, helped, differing;
};

static struct verdict judge(const struct cache_policy *const *menu, int choices, bool without_placeholders)
{
    struct verdict verdict = {0};
    for (int seed = 0; seed < TRIALS; seed++) {
        static struct trial trial;
        make_trial(&trial, whim = seed, menu, choices);
        struct rig *rig = rig_new(trial.size, without_placeholders);
        for (uint32_t manager = 0; manager < trial.managers; manager++)
            rig_manage(rig, manager, trial.policies[manager]);
        rig_play(rig, trial.trace, LENGTH);
        for (uint32_t manager = 0; manager < trial.managers; manager++) {
            const struct cache_policy *policy = trial.policies[manager];
            bool hurt = rig->misses[manager] > trial.under_lru[manager];
            verdict.bystanders_hurt += hurt && policy == &policy_lru;
            verdict.wise_hurt += hurt && (policy == &policy_wise || policy == &policy_opt);
            verdict.helped += rig->misses[manager] < trial.under_lru[manager];
            verdict.differing += rig->misses[manager] != trial.under_lru[manager];
        }
        rig_free(rig);
    }
    return verdict;
}

static void test_principles(void)
{
    const struct cache_policy *const lru[] = {&policy_lru}, *const wise[] = {&policy_wise, &policy_opt};
    const struct cache_policy *const foolish[] = {&policy_worst, &policy_any};
    const struct cache_policy *const all[] = {&policy_lru,   &policy_auto, &policy_mru,       &policy_lru_k,
                                              &policy_worst, &policy_any,  &policy_read_once, &policy_sequential,
                                              &policy_opt,   &policy_wise};
    ok(!judge(lru, 1, false).differing, "managers that never overrule get exactly global LRU");

    struct verdict verdict = judge(all, 10, false);
    ok(!verdict.bystanders_hurt && verdict.differing, "principle 1: who never overrules misses no more than under LRU");
    ok(!verdict.wise_hurt, "principle 2: nor does a wise manager, whatever the others choose");
    verdict = judge(foolish, 2, false);
    ok(!verdict.bystanders_hurt && verdict.differing, "principle 2: foolish managers hurt only themselves");
    verdict = judge(wise, 2, false);
    ok(!verdict.bystanders_hurt && !verdict.wise_hurt && verdict.helped > TRIALS,
       "principle 3: wise choices hurt no one, and helped %d managers", verdict.helped);
    verdict = judge(foolish, 2, true);
    ok(verdict.bystanders_hurt > TRIALS / 4, "without place-holders the bystander is hurt in %d trials of %d",
       verdict.bystanders_hurt, TRIALS);
}

static void test_in_use(const struct cache_policy *policy)
{
    struct rig *rig = rig_new(8, false);
    rig_manage(rig, 0, policy);
    rig_scan(rig, 0, 8);
    for (uint32_t block = 0; block < 8; block++)
        rig->in_use[rig_slot(rig, 0, block)] = block != 3 && block != 4;
    uint32_t first = rig->keys[cache_evict(rig->cache, NULL)].block;
    uint32_t second = rig->keys[cache_evict(rig->cache, NULL)].block, rest = 0;
    while (cache_evict(rig->cache, NULL) != CACHE_NO_SLOT)
        rest++;
    ok(first * second == 3 * 4 && first + second == 3 + 4 && rest == 6, "%s: blocks in use go last, but go",
       policy->name);
    rig_free(rig);
}

static void test_room_found_without_the_placeholder(void)
{
    struct rig *rig = rig_new(4, false);
    rig_manage(rig, Q, &policy_mru);
    static const struct cache_key trace[] = {{Q, X}, {P, A}, {P, B}, {Q, Y}, {Q, Z}};
    rig_play(rig, trace, 5);
    cache_remove(rig->cache, rig_slot(rig, P, B));
    rig_vacate(rig, rig_slot(rig, P, B));
    rig_reference(rig, Q, Y);
    rig_reference(rig, P, B);
    ok(rig_holds(rig, P, A), "a mistake that found a free slot is paid for at the next eviction");
    rig_free(rig);
}

int main(void)
{
    test_swapping_example();
    test_placeholder_example(true);
    test_placeholder_example(false);
    test_principles();
    const char *const names[] = {"lru", "auto", "mru", "sequential", "read-once", "lru-k", "plan", "worst", "opt"};
    for (int i = 0; i < 9; i++)
        test_in_use(cache_policy_named(names[i]));
    test_room_found_without_the_placeholder();
    return done_testing();
}
