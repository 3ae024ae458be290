/* A trace in memory, from any of the three formats. Managers, files and distinct blocks are numbered from 0. */
#ifndef CLI_SIM_TRACE_H
#define CLI_SIM_TRACE_H

#include "cache/cache.h"
#include "cli/sim/names.h"
#include "protocol/layout.h"

#define TRACE_MAX_MANAGERS 4096
#define TRACE_BLOCK_PAGES (IOL_BLOCK / IOL_PAGE)
#define TRACE_NO_NEXT UINT32_MAX

/* As an event's manager, each says that it is no reference. */
#define TRACE_FILE_CHANGED UINT16_MAX        /* `block` is a file whose blocks all left the cache */
#define TRACE_AHEAD_CHANGED (UINT16_MAX - 1) /* `block` is how many pages read-ahead now takes */

struct event {
    uint32_t block;
    uint16_t manager;
    int16_t priority;
};

static inline bool event_is_reference(const struct event *event)
{
    return event->manager < TRACE_MAX_MANAGERS;
}

struct trace_file {
    uint32_t blocks;       /* one more than its highest */
    uint32_t last_manager; /* plus one */
};

struct trace {
    struct event *events;
    struct cache_key *keys; /* of each distinct block */
    uint8_t *pages;         /* the most room that each was seen to take */
    struct trace_file *file_facts;
    uint32_t event_count, key_count, references;
    uint32_t event_capacity, key_capacity, pages_capacity, file_capacity;
    struct names managers, files;
    uint64_t cache_blocks; /* the size of the cache that recorded it, or 0 */
    bool names_files;
    struct map last_visits;
    uint32_t *next_uses;
};

/* Fails with one line if the file cannot be read, has a bad line, or has no references. */
void trace_load(struct trace *trace, const char *path);
void trace_free(struct trace *trace);

/* For each event, the next one that could hit on its block, or TRACE_NO_NEXT. Worked out at the first call. */
const uint32_t *trace_next_uses(struct trace *trace);

/* Whether a manager comes back to a file after another's reference to it at event `now`. */
bool trace_comes_back(const struct trace *trace, uint32_t manager, uint32_t file, uint32_t now);

#endif
