/* `auto` against LRU and a separate, textbook LIRS, on seeded traces of many kinds and at many sizes. */
#include <math.h>

#include "t/replacement.h"

#define LENGTH 60000
#define UNIVERSE RIG_FILE_BLOCKS

#define MOST_RECORDED 140000

static uint32_t trace[MOST_RECORDED];
static int length = LENGTH;

/* LIRS with a stack and a queue as its authors describe it, and no bound on the stack. */
struct lirs {
    struct lirs_block {
        struct link stack, queue;
        bool in_stack, resident, lir;
    } blocks[UNIVERSE];
    struct list stack, queue;
    uint32_t lir_count;
};

static void lirs_to_top(struct lirs *lirs, uint32_t id)
{
    if (lirs->blocks[id].in_stack)
        list_remove(&lirs->stack, CHAIN(lirs->blocks, stack), id);
    list_push(&lirs->stack, CHAIN(lirs->blocks, stack), id);
    lirs->blocks[id].in_stack = true;
}

static void lirs_prune(struct lirs *lirs)
{
    while (!lirs->blocks[lirs->stack.oldest].lir) {
        lirs->blocks[lirs->stack.oldest].in_stack = false;
        list_remove(&lirs->stack, CHAIN(lirs->blocks, stack), lirs->stack.oldest);
    }
}

static bool lirs_reference(struct lirs *lirs, uint32_t id, uint32_t size)
{
    struct lirs_block *block = &lirs->blocks[id];
    struct chain queue = CHAIN(lirs->blocks, queue);
    uint32_t lir_limit = size - (size / 100 > 2 ? size / 100 : 2);
    bool hit = block->resident;
    if (hit && !block->lir) {
        list_remove(&lirs->queue, queue, id);
    } else if (!hit && lirs->lir_count + lirs->queue.count == size) {
        lirs->blocks[lirs->queue.oldest].resident = false;
        list_remove(&lirs->queue, queue, lirs->queue.oldest);
    }
    block->resident = true;
    if (!block->lir && (block->in_stack || lirs->lir_count < lir_limit)) {
        block->lir = true;
        lirs->lir_count++;
    }
    lirs_to_top(lirs, id);
    if (!block->lir)
        list_push(&lirs->queue, queue, id);
    if (lirs->lir_count > lir_limit) {
        lirs->blocks[lirs->stack.oldest].lir = false;
        lirs->lir_count--;
        list_push(&lirs->queue, queue, lirs->stack.oldest);
    }
    lirs_prune(lirs);
    return hit;
}

static double lirs_hits(uint32_t size)
{
    static struct lirs lirs;
    memset(&lirs, 0, sizeof lirs);
    unsigned hits = 0;
    for (int now = 0; now < length; now++)
        hits += lirs_reference(&lirs, trace[now], size);
    return 100.0 * hits / length;
}

static double policy_hits(const struct cache_policy *policy, uint32_t size)
{
    struct rig *rig = rig_new(size, false);
    rig_manage(rig, 0, policy);
    for (int now = 0; now < length; now++)
        rig_reference(rig, 0, trace[now]);
    double hits = 100.0 - 100.0 * rig->misses[0] / length;
    rig_free(rig);
    return hits;
}

enum kind {
    LOOP,
    SHUFFLED,
    ZIPF,
    UNIFORM,
    HOT_AND_SCAN,
    DRIFT,
    TWO_LOOPS,
    READ_TWICE,
    ZIGZAG,
    FADING,
    BURSTS,
    KINDS
};

static const char *const kind_names[KINDS] = {"a loop",
                                              "shuffled epochs",
                                              "a skewed hot set",
                                              "uniform references",
                                              "a hot set in a scan",
                                              "a drifting working set",
                                              "two loops",
                                              "a scan with a follower",
                                              "a scan back and forth",
                                              "popularity that fades",
                                              "uses in bursts"};

static uint32_t shuffled(uint32_t step, uint32_t span, uint64_t *seed)
{
    static uint32_t order[UNIVERSE];
    uint32_t at = step % span;
    for (uint32_t i = 0; step == 0 && i < span; i++)
        order[i] = i;
    uint32_t other = at + random_below(seed, span - at), block = order[other];
    order[other] = order[at];
    return order[at] = block;
}

static uint32_t skewed(uint32_t span, uint64_t *seed)
{
    return (uint32_t)pow(8.0 * span, (double)random_below(seed, 1 << 20) / (1 << 20));
}

/* Popular blocks among new ones, and a third of all references repeat one of the last few. */
static uint32_t bursty(uint32_t step, uint32_t span, uint64_t *seed)
{
    static uint32_t recent[32];
    uint32_t block = random_below(seed, 2) ? skewed(span, seed) : 8 * span + step;
    if (step >= 32 && !random_below(seed, 3))
        block = recent[random_below(seed, 32)];
    return recent[step % 32] = block;
}

static uint32_t next_block(enum kind kind, uint32_t step, uint32_t span, uint64_t *seed)
{
    switch (kind) {
    case LOOP:
        return step % span;
    case SHUFFLED:
        return shuffled(step, span, seed);
    case ZIPF:
        return skewed(span, seed);
    case FADING:
        return step / 20 + 8 * span - skewed(span, seed);
    case BURSTS:
        return bursty(step, span, seed);
    case UNIFORM:
        return random_below(seed, span);
    case HOT_AND_SCAN:
        return step % 2 ? random_below(seed, span / 2) : span + step / 2;
    case DRIFT:
        return step / 6 + random_below(seed, span / 2);
    case TWO_LOOPS:
        return step % 2 ? step / 2 % (span / 3) : span + step / 2 % (2 * span);
    case READ_TWICE:
        return step / 2 + (step % 2 ? 0 : span / 8);
    default:
        return step / span % 2 ? span - 1 - step % span : step % span;
    }
}

static void fill(int from, int to, enum kind kind, uint32_t span, uint64_t *seed)
{
    uint32_t base = random_below(seed, UNIVERSE);
    for (int now = from; now < to; now++)
        trace[now] = (base + next_block(kind, now - from, span, seed)) % UNIVERSE;
}

static double lead_over_the_better(uint32_t size)
{
    return policy_hits(&policy_auto, size) - fmax(policy_hits(&policy_lru, size), lirs_hits(size));
}

static const uint32_t sizes[] = {60, 250, 1000};

static void test_kind(enum kind kind)
{
    uint64_t seed = kind;
    double least = 100;
    for (int i = 0; i < 3; i++) {
        for (uint32_t tenths = 11; tenths < 50; tenths += tenths / 2) {
            fill(0, LENGTH, kind, sizes[i] * tenths / 10, &seed);
            least = fmin(least, lead_over_the_better(sizes[i]));
        }
    }
    ok(least > -2, "%s: within 2 points of the better of LRU and LIRS (at least %+.1f)", kind_names[kind], least);
}

/* Here it is not enough to follow the better of LRU and LIRS. */
static void test_ahead(enum kind kind, double margin)
{
    uint64_t seed = kind;
    fill(0, LENGTH, kind, 1000, &seed);
    double lead = lead_over_the_better(400);
    ok(lead > margin, "%s: more than %.1f points ahead of both LRU and LIRS (%+.1f)", kind_names[kind], margin, lead);
}

static void test_phases(void)
{
    double least = 100, sum = 0;
    for (uint64_t trial = 0; trial < 30; trial++) {
        uint64_t seed = trial;
        uint32_t size = sizes[trial % 3];
        int phases = 2 + (int)random_below(&seed, 4);
        for (int phase = 0; phase < phases; phase++) {
            enum kind kind = random_below(&seed, KINDS);
            uint32_t span = size / 2 + random_below(&seed, 3 * size);
            fill(phase * LENGTH / phases, (phase + 1) * LENGTH / phases, kind, span, &seed);
        }
        double lead = lead_over_the_better(size);
        least = fmin(least, lead + 100.0 * size * (phases - 1) / LENGTH);
        sum += lead;
    }
    ok(least > -2, "changing phases: within 2 points and one refill of the cache for each change (%+.1f)", least);
    ok(sum > 0, "changing phases: ahead on average (%+.1f)", sum / 30);
}

static void test_shuffled_floor(void)
{
    uint64_t seed = 1;
    fill(0, LENGTH, SHUFFLED, 750, &seed);
    double hits = policy_hits(&policy_auto, 500);
    ok(hits > 63, "shuffled epochs of 1.5 times the cache hit %.1f%%, near the 66.7%% that no hint can beat", hits);
}

/* The daemon makes room for a window of read-ahead at once, and the blocks arrive afterwards. */
static void test_bursts(void)
{
    struct rig *rig = rig_new(1000, false);
    rig_manage(rig, 0, &policy_auto);
    unsigned before = 0;
    for (int pass = 0; pass < 6; pass++) {
        before = rig->misses[0];
        for (uint32_t block = 0; block < 1500; block++) {
            for (bool full = rig->resident == rig->size && !rig_holds(rig, 0, block); full && rig->resident > 960;)
                rig_vacate(rig, cache_evict(rig->cache, NULL));
            rig_reference(rig, 0, block);
        }
    }
    ok(rig->misses[0] - before < 570, "evictions in bursts do not wear a loop's core down (%u misses a pass)",
       rig->misses[0] - before);
    rig_free(rig);
}

static void test_recorded(const char *name)
{
    const char *directory = getenv("IOL_TRACES");
    char path[4096], line[64];
    if (!directory) {
        ok(true, "%s # SKIP IOL_TRACES does not name the directory of the LIRS study's traces", name);
        return;
    }
    snprintf(path, sizeof path, "%s/%s.trace", directory, name);
    FILE *file = fopen(path, "r");
    if (!file) {
        ok(false, "%s opens", path);
        return;
    }
    for (length = 0; length < MOST_RECORDED && fgets(line, sizeof line, file);)
        if (*line != '*')
            trace[length++] = strtoul(line, NULL, 10) % UNIVERSE;
    fclose(file);
    double least = 100;
    for (uint32_t size = 50; size <= RIG_SLOTS; size *= 2)
        least = fmin(least, lead_over_the_better(size));
    ok(least > -2, "%s: within 2 points at every size (at least %+.1f)", name, least);
}

int main(void)
{
    for (enum kind kind = 0; kind < KINDS; kind++)
        test_kind(kind);
    test_ahead(ZIPF, 1.5);
    test_ahead(FADING, 2);
    test_ahead(BURSTS, 2);
    test_phases();
    test_shuffled_floor();
    test_bursts();
    const char *const recorded[] = {"cs", "ps", "cpp", "sprite", "multi1", "multi2"};
    for (int i = 0; i < 6; i++)
        test_recorded(recorded[i]);
    return done_testing();
}
