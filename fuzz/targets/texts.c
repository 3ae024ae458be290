/* What people type or save: the first byte says whether the rest is a size, rules, a trace or a plan. */
#include <stdlib.h>
#include <string.h>

#include "cli/sim/replay.h"
#include "common/rules.h"
#include "common/size.h"
#include "fuzz/fuzz.h"
#include "fuzz/refusal.h"

#define MEMORY (8ULL << 30)
#define PLANNED_FILE_BLOCKS 8
#define LARGEST_REPLAYED_FILE 4096
#define LARGEST_BUILT_PLAN 4096

static const char *given;
static size_t variety;

int LLVMFuzzerInitialize(int *argc, char ***argv)
{
    (void)argc, (void)argv;
    given = fuzz_path("input");
    return 0;
}

static void parse_size(struct input input)
{
    char *text = or_fail(strndup((const char *)input.data, input.size));
    uint64_t bytes, again;
    if (size_parse(text, MEMORY, &bytes) && bytes < 1ULL << 61) {
        REQUIRE(size_parse(size_format(bytes).text, MEMORY, &again));
        REQUIRE((bytes > again ? bytes - again : again - bytes) <= bytes / 19);
    }
    free(text);
}

/* Setting a rule again must leave a file that loads, with that rule last. */
static void parse_rules(const char *path)
{
    char error[TEXT_ERROR_SIZE];
    struct rules rules = {0}, again = {0};
    if (rules_load(&rules, path, error) && rules.count) {
        const struct rule *first = &rules.items[0];
        rules_match(&rules, "/data/table.idx");
        REQUIRE(rules_rewrite(&rules, path, first, error) && rules_load(&again, path, error) && again.count);
        const struct rule *last = &again.items[again.count - 1];
        REQUIRE(!strcmp(last->glob, first->glob) && last->policy == first->policy && last->priority == first->priority);
    }
    if (rules_load(&rules, path, error) && rules.tree_count) {
        const struct tree_rule *first = &rules.trees[0];
        REQUIRE(rules_rewrite_tree(&rules, path, first, error) && rules_load(&again, path, error) && again.tree_count);
        const struct tree_rule *last = &again.trees[again.tree_count - 1];
        REQUIRE(!strcmp(last->directory, first->directory) && last->max_age_ns == first->max_age_ns);
        REQUIRE(again.version == 2 && again.count == rules.count);
    }
    rules_free(&rules);
    rules_free(&again);
}

static void replay_once(struct trace *trace)
{
    char names[] = CACHE_POLICY_NAMES ", opt", *rest = names;
    const struct cache_policy *menu[sizeof names], **policies = or_fail(calloc(trace->managers.count, sizeof(void *)));
    size_t count = 0;
    for (const char *name; (name = strsep(&rest, ", "));)
        if ((menu[count] = cache_policy_named(name)))
            count++;
    REQUIRE(count);
    for (uint32_t i = 0; i < trace->managers.count; i++)
        policies[i] = menu[(variety + i) % count];
    struct outcome outcome = replay(trace, &(struct scenario){.blocks = 1 + variety % 7, .policies = policies});
    REQUIRE(outcome.total.references == trace->references);
    REQUIRE(outcome.total.misses >= trace->key_count && outcome.total.misses <= trace->references);
    outcome_free(&outcome);
    free(policies);
}

static void parse_trace(const char *path)
{
    struct trace trace;
    trace_load(&trace, path);
    bool quick = true;
    for (uint32_t i = 0; i < trace.files.count; i++)
        quick &= trace.file_facts[i].blocks <= LARGEST_REPLAYED_FILE;
    if (quick)
        replay_once(&trace);
    trace_free(&trace);
}

static const char *resolve(void *context, const char *name, uint32_t *label, uint32_t *blocks)
{
    (void)context;
    *label = (unsigned char)*name;
    *blocks = *name == 'z' ? UINT32_MAX : PLANNED_FILE_BLOCKS;
    return *name < 'a' ? "there is no such file" : NULL;
}

static void parse_plan(const char *path)
{
    struct plan_file plan = {0};
    plan_file_read(&plan, path, (struct plan_names){resolve, NULL});
    REQUIRE(plan.blocks <= CACHE_PLAN_MAX_BLOCKS);
    struct cache_plan *built = plan.blocks <= LARGEST_BUILT_PLAN ? cache_plan_new(plan.steps, plan.count) : NULL;
    for (uint32_t i = 0; built && i < plan.count; i++)
        if (plan.steps[i].count)
            REQUIRE(cache_plan_sequence(built, plan.steps[i].label, plan.steps[i].first) != CACHE_UNPLANNED);
    if (built)
        cache_plan_free(built);
    free(plan.steps);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct input input = {data, size};
    int kind = (int)input_number(&input, 1);
    variety = size;
    if (kind == 'R' || kind == 'T' || kind == 'P') {
        fuzz_store(given, input.data, input.size);
        fuzz_accepts(kind == 'R' ? parse_rules : kind == 'T' ? parse_trace : parse_plan, given);
    } else {
        parse_size(input);
    }
    return 0;
}
