/*
 * Many paths, resolved in their order and in parallel with nobody waiting for any one of them. It owns the batches
 * under way, and gives each a short turn at a time so that the event loop stays prompt.
 */
#ifndef DAEMON_STABLE_BATCH_H
#define DAEMON_STABLE_BATCH_H

#include "daemon/stable/path_list.h"
#include "daemon/stable/resolve.h"

struct batch_plan {
    const char *trees; /* it is copied */
    int64_t since_ns;
    uint64_t job;
    enum urgency urgency; /* only a demand honours IOL_WANT_WAIT */
    uint32_t delay_ms;    /* before the first path */

    /* Asked before each turn: false drops the paths that have not been begun. It may change the terms. May be NULL. */
    bool (*wanted)(const struct batch_plan *plan, struct store_terms *terms);
    void (*missed)(const struct batch_plan *plan, const struct iol_walk *walk); /* may be NULL */
    void (*resolved)(struct batch_plan *plan, const char *path, enum iol_outcome outcome,
                     const struct iol_walk *walk);                  /* may be NULL */
    void (*done)(const struct batch_plan *plan, uint32_t resolved); /* may be NULL */
    uint64_t context;
};

/* Takes the list over. `done` is called in any case, from inside this if the batch cannot begin. */
void batch_begin(const struct batch_plan *plan, struct path_list paths);

/* From `resolved`, with the plan that it was given. */
void batch_add(struct batch_plan *plan, unsigned wants, const char *path);

uint32_t batch_count(void);

#endif
