#include "cli/advise/search.h"

#include <stdlib.h>
#include <string.h>

#define MOST_TUNED 8

/* A long trace has fewer of its files and managers tuned, so that the answer comes in seconds. */
#define REFERENCES_FOR_ONE 4000000

/* In order of preference among equals. */
static const struct file_rule choices[] = {
    {&policy_lru, 0},   {&policy_mru, 0},  {&policy_sequential, 0}, {&policy_read_once, 0},
    {&policy_lru_k, 0}, {&policy_auto, 1}, {&policy_auto, -1},      {&policy_mru, -1},
};

#define CHOICES (sizeof choices / sizeof *choices)

static int by_references(const void *left, const void *right, void *context)
{
    const struct tally *tallies = context;
    uint32_t a = *(const uint32_t *)left, b = *(const uint32_t *)right;
    if (tallies[a].references != tallies[b].references)
        return tallies[a].references < tallies[b].references ? 1 : -1;
    return (a > b) - (a < b);
}

static uint32_t *busiest_first(struct tally *tallies, uint32_t count)
{
    uint32_t *order = or_fail(calloc(count, sizeof *order));
    for (uint32_t i = 0; i < count; i++)
        order[i] = i;
    qsort_r(order, count, sizeof *order, by_references, tallies);
    return order;
}

static struct outcome under(struct trace *trace, struct scenario *scenario, const struct cache_policy *policy)
{
    for (uint32_t manager = 0; manager < trace->managers.count; manager++)
        scenario->policies[manager] = policy;
    return replay(trace, scenario);
}

static bool improves(struct trace *trace, const struct scenario *scenario, uint64_t *least)
{
    struct outcome outcome = replay(trace, scenario);
    bool better = outcome.total.misses < *least;
    *least = better ? outcome.total.misses : *least;
    outcome_free(&outcome);
    return better;
}

static uint32_t how_many(const struct trace *trace, uint32_t count)
{
    uint32_t affordable = 1 + REFERENCES_FOR_ONE / trace->references;
    affordable = affordable < MOST_TUNED ? affordable : MOST_TUNED;
    return count < affordable ? count : affordable;
}

static uint64_t tune_files(struct trace *trace, struct scenario scenario, const struct advice *advice)
{
    uint64_t least = advice->automatic.total.misses;
    scenario.rules = advice->rules;
    for (uint32_t i = 0; i < how_many(trace, trace->files.count); i++) {
        struct file_rule *rule = &advice->rules[advice->busiest[i]], best = {0};
        for (const struct file_rule *choice = choices; choice < choices + CHOICES; choice++) {
            *rule = *choice;
            if ((!choice->priority || trace->files.count > 1) && improves(trace, &scenario, &least))
                best = *choice;
        }
        *rule = best;
    }
    return least;
}

static uint64_t tune_managers(struct trace *trace, const struct scenario *scenario, const struct advice *advice)
{
    uint64_t least = advice->automatic.total.misses;
    uint32_t *busiest = busiest_first(advice->automatic.managers, trace->managers.count);
    for (uint32_t i = 0; i < how_many(trace, trace->managers.count); i++) {
        const struct cache_policy **policy = &scenario->policies[busiest[i]], *best = *policy;
        for (const struct file_rule *choice = choices; !choice->priority; choice++) {
            *policy = choice->policy;
            if (improves(trace, scenario, &least))
                best = choice->policy;
        }
        *policy = best;
    }
    free(busiest);
    return least;
}

struct advice advice_for(struct trace *trace, uint64_t blocks)
{
    struct advice advice = {.blocks = blocks,
                            .policies = or_fail(calloc(trace->managers.count, sizeof(void *))),
                            .rules = or_fail(calloc(trace->files.count, sizeof *advice.rules))};
    struct scenario scenario = {.blocks = blocks, .policies = advice.policies, .one_manager = true};
    advice.optimal = under(trace, &scenario, &policy_opt);
    advice.lru = under(trace, &scenario, &policy_lru);
    scenario.one_manager = false;
    advice.automatic = under(trace, &scenario, &policy_auto);
    advice.busiest = busiest_first(advice.automatic.files, trace->files.count);

    uint64_t by_rules = trace->names_files ? tune_files(trace, scenario, &advice) : UINT64_MAX;
    if (by_rules <= tune_managers(trace, &scenario, &advice) && by_rules < advice.automatic.total.misses) {
        scenario.rules = advice.rules;
        advice.advised = under(trace, &scenario, &policy_auto);
    } else {
        free(advice.rules);
        advice.rules = NULL;
        advice.advised = replay(trace, &scenario);
    }
    return advice;
}

void advice_free(struct advice *advice)
{
    outcome_free(&advice->lru);
    outcome_free(&advice->automatic);
    outcome_free(&advice->optimal);
    outcome_free(&advice->advised);
    free(advice->policies);
    free(advice->rules);
    free(advice->busiest);
}
