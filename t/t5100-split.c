/* The split between the plain and the compressed tier moves toward whichever would have had the block. */
#include "daemon/tier/split.h"
#include "t/tap.h"

#define MIB ((uint64_t)1 << 20)
#define LIMIT (64 * MIB)

typedef double adapt_function(double share, const struct split_event *event);

/* The tier fills whatever share it has. */
static double after(int count, adapt_function *adapt, double share, uint64_t evicted_since, uint64_t dropped_since)
{
    while (count--)
        share =
            adapt(share, &(struct split_event){LIMIT, (uint64_t)(share * LIMIT), 65536, evicted_since, dropped_since});
    return share;
}

int main(void)
{
    ok(after(100, split_adapt, 0.5, MIB, 0) < 0.41, "blocks that would have stayed plain without it shrink the tier");
    struct split_event batch_short = {LIMIT, LIMIT / 2 - 2 * MIB, 65536, MIB, 0};
    ok(split_adapt(0.5, &batch_short) == 0.5 - 1.0 / 1024, "each by its own size, however the batches fall");
    ok(after(10000, split_adapt, 0.5, MIB, 0) == SPLIT_LEAST, "down to its least");
    ok(after(100, split_adapt, 0.5, 2 * LIMIT, 0) == 0.5, "hits that only the tier could give leave it as it is");
    ok(after(20, split_adapt, 0.5, 2 * LIMIT, MIB) > 0.57, "blocks that it has only just lost enlarge it");
    ok(after(10000, split_adapt, 0.5, 2 * LIMIT, 1024) <= SPLIT_MOST, "up to its most");
    ok(after(100, split_adapt, 0.5, 2 * LIMIT, LIMIT) == 0.5, "blocks that no split could hold change nothing");
    ok(after(10000, split_pass_over, 0.5, 0, 0) == SPLIT_LEAST, "data that does not compress takes its memory back");
    return done_testing();
}
