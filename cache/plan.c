#include "cache/plan.h"

#include <errno.h>
#include <stdlib.h>

struct visit {
    uint64_t key; /* label and block */
    uint32_t position, sequence;
};

struct sequence {
    uint64_t now; /* the time of the last reference */
    uint32_t length;
};

struct cache_plan {
    struct visit *visits; /* by key, then position */
    struct sequence *sequences;
    size_t count;
};

static uint64_t key_of(uint32_t label, uint32_t block)
{
    return (uint64_t)label << 32 | block;
}

static int compare_visits(const void *left, const void *right)
{
    const struct visit *a = left, *b = right;
    if (a->key != b->key)
        return a->key < b->key ? -1 : 1;
    return (a->position > b->position) - (a->position < b->position);
}

static int check_steps(const struct cache_plan_step *steps, size_t count, size_t *blocks)
{
    *blocks = 0;
    for (size_t i = 0; i < count; i++) {
        uint32_t before = i ? steps[i - 1].sequence : 0;
        if (steps[i].sequence - before > (i > 0) || !steps[i].label || steps[i].count > UINT32_MAX - steps[i].first)
            return EINVAL;
        if ((*blocks += steps[i].count) > CACHE_PLAN_MAX_BLOCKS)
            return E2BIG;
    }
    return 0;
}

static int lay_out(struct cache_plan *plan, const struct cache_plan_step *steps, size_t count)
{
    for (const struct cache_plan_step *step = steps; step < steps + count; step++)
        for (uint32_t block = step->first; block - step->first < step->count; block++)
            plan->visits[plan->count++] =
                (struct visit){key_of(step->label, block), plan->sequences[step->sequence].length++, step->sequence};
    qsort(plan->visits, plan->count, sizeof *plan->visits, compare_visits);
    for (const struct visit *visit = plan->visits + 1; visit < plan->visits + plan->count; visit++)
        if (visit->key >> 32 == visit[-1].key >> 32 && visit->sequence != visit[-1].sequence)
            return EINVAL;
    return 0;
}

struct cache_plan *cache_plan_new(const struct cache_plan_step *steps, size_t count)
{
    size_t blocks;
    int error = check_steps(steps, count, &blocks);
    struct cache_plan *plan = error ? NULL : calloc(1, sizeof *plan);
    if (plan) {
        plan->visits = calloc(blocks + 1, sizeof *plan->visits);
        plan->sequences = calloc(count ? steps[count - 1].sequence + 1 : 1, sizeof *plan->sequences);
        error = plan->visits && plan->sequences ? lay_out(plan, steps, count) : ENOMEM;
        if (!error)
            return plan;
    }
    cache_plan_free(plan);
    errno = error ? error : ENOMEM;
    return NULL;
}

void cache_plan_free(struct cache_plan *plan)
{
    if (!plan)
        return;
    free(plan->visits);
    free(plan->sequences);
    free(plan);
}

/* The block's first visit at or after a position, or NULL. */
static const struct visit *find(const struct cache_plan *plan, uint64_t key, uint32_t position)
{
    struct visit wanted = {.key = key, .position = position};
    size_t low = 0, high = plan->count;
    while (low < high) {
        size_t middle = low + (high - low) / 2;
        if (compare_visits(&plan->visits[middle], &wanted) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    return low < plan->count && plan->visits[low].key == key ? &plan->visits[low] : NULL;
}

uint32_t cache_plan_sequence(const struct cache_plan *plan, uint32_t label, uint32_t block)
{
    const struct visit *visit = plan ? find(plan, key_of(label, block), 0) : NULL;
    return visit ? visit->sequence : CACHE_UNPLANNED;
}

uint64_t cache_plan_now(const struct cache_plan *plan, uint32_t sequence)
{
    return plan->sequences[sequence].now;
}

static uint64_t time_of_visit(const struct cache_plan *plan, const struct visit *first, uint64_t earliest)
{
    uint32_t length = plan->sequences[first->sequence].length, position = earliest % length;
    const struct visit *in_this_round = find(plan, first->key, position);
    return earliest - position + (in_this_round ? in_this_round->position : length + first->position);
}

uint64_t cache_plan_reference(struct cache_plan *plan, uint32_t label, uint32_t block)
{
    const struct visit *first = find(plan, key_of(label, block), 0);
    if (!first)
        return 0;
    struct sequence *sequence = &plan->sequences[first->sequence];
    sequence->now = time_of_visit(plan, first, sequence->now);
    uint64_t next = time_of_visit(plan, first, sequence->now + 1);
    /* Steps that name the same block twice running are one reference. */
    for (uint32_t left = sequence->length; next == sequence->now + 1 && left > 1; left--)
        next = time_of_visit(plan, first, ++sequence->now + 1);
    return next;
}
