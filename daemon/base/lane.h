/*
 * Owns the lanes: threads for calls that may block, so that the event loop never does. Each mount has a lane of its
 * own, and one that hangs holds up no other. A lane starts threads as it needs them, and they end when they have been
 * idle for a while.
 */
#ifndef DAEMON_BASE_LANE_H
#define DAEMON_BASE_LANE_H

#include <stdbool.h>
#include <sys/queue.h>
#include <time.h>

/* A task starts only when none of a more urgent kind could. */
enum urgency {
    URGENCY_DEMAND, /* a program waits for it */
    URGENCY_AHEAD,  /* a program is expected to; these leave a quarter of the threads for demands */
    URGENCY_BULK,   /* a long transfer; two at a time */
    URGENCIES
};

struct task {
    void (*run)(struct task *task);  /* on a thread: it may touch only the task */
    void (*done)(struct task *task); /* afterwards, in the event loop; it may free the task */
    bool brief;                      /* a round trip or two, so that if it takes long, the mount hangs */

    /* The lane's own. */
    struct lane *lane;
    enum urgency urgency;
    bool queued, has_run;
    time_t began;
    TAILQ_ENTRY(task) link;
};

/* NULL without memory. A lane is never freed. With one thread, tasks of one urgency run in order. */
struct lane *lane_new(unsigned most_threads);

/* For all lanes together, of which one gets half at most. Each can always have one thread, whatever the others hold. */
void lane_limit_threads(unsigned threads);

/* Whether the kernel has lately refused a thread. */
bool lane_lacked_threads(void);

/* `done` is never called from inside this. */
void lane_submit(struct lane *lane, struct task *task, enum urgency urgency);

/* Makes a task that has not started a demand. */
void lane_hurry(struct task *task);

/* True if the task had not started, and now never will; `done` is not called. */
bool lane_withdraw(struct task *task);

/* Blocks the event loop, so it is only for a daemon that is stopping. False if the task has not run by then. */
bool lane_await(struct task *task, unsigned seconds);

/* Whether no task is queued or running. */
bool lane_is_idle(const struct lane *lane);

/* Whether a brief task has been running for seconds. */
bool lane_is_stuck(const struct lane *lane);

/* From `run`, in a long task: whether a demand is queued or running in its lane, to which it should give way. */
bool lane_has_demand(const struct task *task);

#endif
