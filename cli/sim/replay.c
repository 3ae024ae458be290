#include "cli/sim/replay.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "cache/cache.h"
#include "cache/manager.h"
#include "common/text.h"

#define MOST_AHEAD_SHARE 4
#define LOOK_AHEAD 8 /* events */

struct holding {
    enum {
        UNCLAIMED,
        MANAGED,
        DISPUTED
    } state;
    uint32_t manager, label;
    int priority;
    uint32_t newest_slot; /* plus one: the head of its resident blocks */
};

struct frame {
    uint32_t block, next_use;
    uint32_t older, newer; /* plus one, among its file's frames; `older` also chains the free ones */
};

struct run {
    struct trace *trace;
    const struct scenario *scenario;
    const uint32_t *next_uses; /* NULL unless a policy reads the future */
    struct cache *cache;
    struct cache_manager **managers;
    struct holding *files;
    struct frame *frames;
    uint32_t *slots; /* of each block, plus one */
    uint32_t frames_used, free_frame;
    uint64_t free_pages, ahead_pages; /* the second are a part of the first */
};

uint64_t scenario_blocks(const char *text)
{
    uint64_t blocks;
    if (!text_number(text, &blocks) || !blocks || blocks > UINT32_MAX)
        fail_usage("--blocks takes whole numbers from 1 to 4294967295, not '%s'", text);
    return blocks;
}

static uint64_t next_use(void *context, uint32_t slot)
{
    uint32_t next = ((struct run *)context)->frames[slot].next_use;
    return next == TRACE_NO_NEXT ? CACHE_NEVER : next;
}

static uint32_t manager_of(const struct run *run, const struct event *event)
{
    return run->scenario->one_manager ? 0 : event->manager;
}

static void install_plan(struct run *run, uint32_t manager, const struct cache_plan_step *steps, size_t count)
{
    struct cache_plan *plan = cache_plan_new(steps, count);
    if (!plan && errno == E2BIG)
        fail("a plan holds at most %u blocks, and this trace's files have more", CACHE_PLAN_MAX_BLOCKS);
    cache_manager_set_plan(run->managers[manager], or_fail(plan));
}

static void plan_as_filter(struct run *run, uint32_t manager)
{
    const struct trace *trace = run->trace;
    struct cache_plan_step *steps = or_fail(calloc(trace->files.count, sizeof *steps));
    bool *listed = or_fail(calloc(trace->files.count, sizeof *listed));
    size_t count = 0;
    for (const struct event *event = trace->events; event && event < trace->events + trace->event_count; event++) {
        if (!event_is_reference(event) || manager_of(run, event) != manager)
            continue;
        uint32_t file = trace->keys[event->block].file;
        if (!listed[file])
            steps[count++] = (struct cache_plan_step){.label = file + 1, .count = trace->file_facts[file].blocks};
        listed[file] = true;
    }
    install_plan(run, manager, steps, count);
    free(listed);
    free(steps);
}

static void claim(struct run *run, uint32_t file, const struct event *event, uint32_t now)
{
    struct holding *holding = &run->files[file];
    const struct scenario *scenario = run->scenario;
    uint32_t manager = manager_of(run, event);
    int priority = scenario->one_manager ? 0 : event->priority;
    if (holding->state == DISPUTED ||
        (holding->state == MANAGED && holding->manager == manager && holding->priority == priority))
        return;

    struct cache_terms terms = {run->managers[manager], scenario->policies[manager], priority, file + 1};
    if (scenario->rules && scenario->rules[file].policy) {
        terms.policy = scenario->rules[file].policy;
        terms.priority = scenario->rules[file].priority;
    }
    bool shared = holding->state == MANAGED && holding->manager != manager &&
                  trace_comes_back(run->trace, holding->manager, file, now);
    if (shared && scenario->policies[holding->manager] == scenario->policies[manager])
        return;
    holding->state = shared ? DISPUTED : MANAGED;
    holding->manager = manager;
    holding->priority = priority;
    or_out_of_memory(cache_assign(run->cache, file, shared ? (struct cache_terms){.policy = &policy_lru} : terms));
}

static void vacate(struct run *run, uint32_t slot)
{
    struct frame *frame = &run->frames[slot];
    struct holding *file = &run->files[run->trace->keys[frame->block].file];
    *(frame->newer ? &run->frames[frame->newer - 1].older : &file->newest_slot) = frame->older;
    if (frame->older)
        run->frames[frame->older - 1].newer = frame->newer;
    run->slots[frame->block] = 0;
    run->free_pages += run->trace->pages[frame->block];
    frame->older = run->free_frame;
    run->free_frame = slot + 1;
}

static void bring_in(struct run *run, uint32_t block, uint32_t next)
{
    struct cache_key key = run->trace->keys[block];
    while (run->free_pages < run->ahead_pages + run->trace->pages[block])
        vacate(run, cache_evict(run->cache, &key));
    run->free_pages -= run->trace->pages[block];
    uint32_t slot = run->free_frame ? run->free_frame - 1 : run->frames_used++;
    run->free_frame = run->frames[slot].older;

    uint32_t *newest = &run->files[key.file].newest_slot;
    run->frames[slot] = (struct frame){.block = block, .next_use = next, .older = *newest};
    if (*newest)
        run->frames[*newest - 1].newer = slot + 1;
    *newest = run->slots[block] = slot + 1;
    or_out_of_memory(cache_insert(run->cache, key, slot));
}

static void drop_file(struct run *run, uint32_t file)
{
    for (uint32_t slot; (slot = run->files[file].newest_slot);) {
        cache_remove(run->cache, slot - 1);
        vacate(run, slot - 1);
    }
}

/* A smaller cache than the one that recorded the trace would have read ahead less. */
static void set_read_ahead(struct run *run, uint64_t pages)
{
    uint64_t blocks = run->scenario->blocks, recorded = run->trace->cache_blocks;
    uint64_t most = blocks / MOST_AHEAD_SHARE * TRACE_BLOCK_PAGES;
    if (blocks < recorded)
        pages = pages * blocks / recorded;
    run->ahead_pages = pages < most ? pages : most;
    while (run->free_pages < run->ahead_pages)
        vacate(run, cache_evict(run->cache, NULL));
}

/* OPT over the whole cache is the floor, and has no need of read-ahead. */
static bool finds_floor(const struct run *run)
{
    return run->scenario->policies[0] == &policy_opt && (run->scenario->one_manager || run->trace->managers.count == 1);
}

static void count(struct tally *tally, bool missed)
{
    tally->references++;
    tally->misses += missed;
}

static void prefetch(const struct run *run, const struct event *event)
{
    if (!event_is_reference(event))
        return;
    __builtin_prefetch(&run->trace->keys[event->block]);
    __builtin_prefetch(&run->trace->pages[event->block]);
    __builtin_prefetch(&run->slots[event->block]);
}

static void play(struct run *run, uint32_t now, struct outcome *outcome)
{
    const struct event *event = &run->trace->events[now];
    if (event->manager == TRACE_FILE_CHANGED)
        drop_file(run, event->block);
    if (event->manager == TRACE_AHEAD_CHANGED && !finds_floor(run))
        set_read_ahead(run, event->block);
    if (!event_is_reference(event))
        return;
    uint32_t file = run->trace->keys[event->block].file, slot = run->slots[event->block];
    uint32_t next = run->next_uses ? run->next_uses[now] : TRACE_NO_NEXT;
    claim(run, file, event, now);
    if (slot) {
        run->frames[slot - 1].next_use = next;
        cache_touch(run->cache, slot - 1);
    } else {
        bring_in(run, event->block, next);
    }
    count(&outcome->total, !slot);
    count(&outcome->managers[event->manager], !slot);
    count(&outcome->files[file], !slot);
}

static void add_manager(struct run *run, uint32_t manager)
{
    const struct scenario *scenario = run->scenario;
    const struct cache_policy *policy = scenario->policies[manager];
    run->managers[manager] = or_fail(cache_manager_new(run->cache));
    if (policy == &policy_opt || policy == &policy_worst)
        run->next_uses = trace_next_uses(run->trace);
    else if (policy == &policy_plan && scenario->plan)
        install_plan(run, manager, scenario->plan->steps, scenario->plan->count);
    else if (policy == &policy_plan)
        plan_as_filter(run, manager);
}

struct outcome replay(struct trace *trace, const struct scenario *scenario)
{
    uint64_t pages = scenario->blocks * TRACE_BLOCK_PAGES;
    size_t frames = pages < trace->key_count ? pages : trace->key_count;
    struct run run = {.trace = trace,
                      .scenario = scenario,
                      .free_pages = pages,
                      .managers = or_fail(calloc(trace->managers.count, sizeof(void *))),
                      .files = or_fail(calloc(trace->files.count, sizeof *run.files)),
                      .frames = or_fail(calloc(frames, sizeof *run.frames)),
                      .slots = or_fail(calloc(trace->key_count, sizeof *run.slots))};
    run.cache = or_fail(cache_new(&(struct cache_options){
        .context = &run, .next_use = next_use, .without_placeholders = scenario->without_placeholders}));
    for (uint32_t manager = 0; manager < trace->managers.count; manager++)
        add_manager(&run, manager);

    struct outcome outcome = {.managers = or_fail(calloc(trace->managers.count + 1, sizeof *outcome.managers)),
                              .files = or_fail(calloc(trace->files.count, sizeof *outcome.files))};
    for (uint32_t now = 0; now < trace->event_count; now++) {
        if (trace->event_count - now > LOOK_AHEAD)
            prefetch(&run, &trace->events[now + LOOK_AHEAD]);
        play(&run, now, &outcome);
    }

    cache_free(run.cache);
    free(run.managers);
    free(run.files);
    free(run.frames);
    free(run.slots);
    return outcome;
}

void outcome_free(struct outcome *outcome)
{
    free(outcome->managers);
    free(outcome->files);
}
