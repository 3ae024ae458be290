/* Finding, by simulation, the settings under which a trace misses least. */
#ifndef CLI_ADVISE_SEARCH_H
#define CLI_ADVISE_SEARCH_H

#include "cli/sim/replay.h"

struct advice {
    uint64_t blocks;
    struct outcome lru, automatic, optimal, advised;

    /* Either a policy for each manager, or else rules for some files and `auto` for the rest. */
    const struct cache_policy **policies;
    struct file_rule *rules; /* NULL for the former */

    uint32_t *busiest; /* the files, from the most referenced */
};

struct advice advice_for(struct trace *trace, uint64_t blocks);
void advice_free(struct advice *advice);

#endif
