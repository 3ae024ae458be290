/* Runs a trace through the daemon's replacement code, from a cold start. Fails when memory runs out. */
#ifndef CLI_SIM_REPLAY_H
#define CLI_SIM_REPLAY_H

#include "cache/policy_table.h"
#include "cli/sim/plan_file.h"
#include "cli/sim/trace.h"

/* What a rule would give one file. */
struct file_rule {
    const struct cache_policy *policy; /* NULL for no rule */
    int priority;
};

struct scenario {
    uint64_t blocks;
    const struct cache_policy **policies; /* one for each manager */
    const struct file_rule *rules;        /* one for each file, or NULL */
    const struct plan_file *plan;         /* NULL: each manager reads its files through in their order of first use */
    bool one_manager;                     /* the first manager manages every file, and priorities are ignored */
    bool without_placeholders;
};

struct tally {
    uint64_t references, misses;
};

struct outcome {
    struct tally total;
    struct tally *managers, *files;
};

struct outcome replay(struct trace *trace, const struct scenario *scenario);
void outcome_free(struct outcome *outcome);

/* A size for a scenario, from the command line. Fails with one line. */
uint64_t scenario_blocks(const char *text);

#endif
