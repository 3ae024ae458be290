#include "cli/advise/pattern.h"

#include <stdlib.h>

#define MOSTLY 0.8
#define ONCE 1.1 /* references to a block */

/* Random references give counts whose variance is their mean. Passes give far less, and a hot set far more. */
#define EVEN 0.3
#define SKEWED 2.0

struct file_use {
    uint64_t references, blocks, squares; /* the last is of the blocks' counts */
    uint64_t in_order;                    /* references to the block after the last one */
    uint64_t returns, alike;              /* references but the first to each block, and those that came the same way */
    uint32_t last;                        /* the last block referenced, plus one */
};

struct block_use {
    uint32_t references, came_from;
};

static const char *name_pattern(const struct file_use *use)
{
    double mean = (double)use->references / (double)use->blocks;
    double spread = ((double)use->squares / (double)use->blocks - mean * mean) / mean;
    bool in_order = (double)use->in_order >= MOSTLY * (double)(use->references - 1);
    if (mean < ONCE)
        return in_order ? "scan" : "read once";
    if ((use->alike && (double)use->alike >= MOSTLY * (double)use->returns) || (in_order && spread < EVEN))
        return "loop";
    if (in_order)
        return "sequential runs";
    if (use->blocks == 1)
        return "read again";
    if (spread > SKEWED)
        return "hot set";
    return spread < EVEN && mean >= 2 ? "shuffled passes" : "random";
}

static void tally(const struct trace *trace, struct file_use *files, struct block_use *blocks,
                  uint32_t *last_of_manager)
{
    for (const struct event *event = trace->events; event && event < trace->events + trace->event_count; event++) {
        if (!event_is_reference(event))
            continue;
        struct cache_key key = trace->keys[event->block];
        struct file_use *file = &files[key.file];
        struct block_use *block = &blocks[event->block];
        /* A file of one block has no order of its own, but may have a place in a loop over many. */
        uint32_t from = trace->file_facts[key.file].blocks > 1 ? file->last : last_of_manager[event->manager];
        file->references++;
        file->blocks += !block->references;
        file->squares += 2ULL * block->references + 1;
        file->in_order += file->last && trace->keys[file->last - 1].block + 1 == key.block;
        file->returns += block->references && block->came_from;
        file->alike += block->references && block->came_from == from && from != event->block + 1;
        *block = (struct block_use){block->references + 1, from};
        file->last = last_of_manager[event->manager] = event->block + 1;
    }
}

const char **patterns_of(const struct trace *trace)
{
    struct file_use *files = or_fail(calloc(trace->files.count, sizeof *files));
    struct block_use *blocks = or_fail(calloc(trace->key_count, sizeof *blocks));
    uint32_t *last_of_manager = or_fail(calloc(trace->managers.count, sizeof *last_of_manager));
    const char **names = or_fail(calloc(trace->files.count, sizeof *names));
    tally(trace, files, blocks, last_of_manager);
    for (uint32_t file = 0; file < trace->files.count; file++)
        names[file] = files[file].references ? name_pattern(&files[file]) : "not read";
    free(files);
    free(blocks);
    free(last_of_manager);
    return names;
}
