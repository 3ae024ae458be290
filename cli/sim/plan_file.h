/* Plans as people write them: on each line a file, a file and FIRST[-LAST] blocks, or the word "sequence". */
#ifndef CLI_SIM_PLAN_FILE_H
#define CLI_SIM_PLAN_FILE_H

#include "cache/plan.h"

struct plan_names {
    /* Gives a file's label and its length in blocks. Returns NULL, or why the name will not do. */
    const char *(*resolve)(void *context, const char *name, uint32_t *label, uint32_t *blocks);
    void *context;
};

/* Zero is an empty plan. Free `steps`. */
struct plan_file {
    struct cache_plan_step *steps;
    uint32_t count, capacity;
    uint64_t blocks;
};

/* Fails with one line. */
void plan_file_read(struct plan_file *plan, const char *path, struct plan_names names);

/* False past the limit of CACHE_PLAN_MAX_BLOCKS. */
bool plan_file_add(struct plan_file *plan, struct cache_plan_step step);

#endif
