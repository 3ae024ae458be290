#include "daemon/sizing/sizing.h"

#include <stdlib.h>

#include "common/fail.h"
#include "daemon/arena/frames.h"
#include "daemon/base/counts.h"
#include "daemon/base/loop.h"
#include "daemon/base/settings.h"
#include "daemon/eviction/budget.h"
#include "daemon/ipc/clients.h"
#include "daemon/sizing/readings.h"
#include "daemon/tier/batches.h"
#include "protocol/layout.h"

#define LEAST_LIMIT ((uint64_t)8 << 20)

#define WORTH_WATCHING ((uint64_t)32 << 20)

/* About the most that programs can take while the daemon is at leisure. */
#define TAKEN_IN_A_PAUSE ((uint64_t)4 << 30)

#define WATCHFUL_MS 100
#define RELOCATE_MS 10000

static struct controller controller;

static void review(void);
static struct timer reviewing = {.fire = review};

/* A service manager may move the daemon at any time. */
static const char *root(void)
{
    return getenv("IOL_SYSTEM_ROOT") ?: "";
}

static const struct cgroup *own_cgroup(void)
{
    static struct cgroup cgroup;
    static uint64_t next_ms;
    if (loop_now_ms() >= next_ms) {
        cgroup_find(root(), &cgroup);
        next_ms = loop_now_ms() + RELOCATE_MS;
    }
    return &cgroup;
}

/* A cache that is at rest is worth waking for only if memory could soon run out, and its own would matter then. */
static bool needs_watching(const struct readings *now)
{
    if (now->held < WORTH_WATCHING)
        return false;
    return !clients_idle() || now->held != controller.last.held ||
           (now->available < TAKEN_IN_A_PAUSE && now->held > now->available / 8);
}

static void review(void)
{
    struct readings now = {.now_ms = loop_now_ms(), .held = frames_committed_bytes() + batches_memory_bytes()};
    loop_at_leisure(&reviewing);
    if (!readings_take(root(), own_cgroup(), &now))
        return;
    now.held += budget_overhead();
    if (needs_watching(&now))
        loop_after(&reviewing, WATCHFUL_MS);
    struct bounds bounds = {LEAST_LIMIT, settings.cache_bytes, settings.keep_free};
    struct controller next = controller_step(controller, &bounds, &now);
    COUNT(THROTTLES) += next.throttled && !controller.throttled;
    COUNT(SHRINKS) += next.limit < controller.limit && next.limit + IOL_HUGE_PAGE <= now.held;
    COUNT(AVAILABLE_BYTES) = now.available;
    if (next.limit != controller.limit)
        budget_set_limit(next.limit);
    controller = next;
}

void sizing_note_growth(void)
{
    if (settings.dynamic)
        loop_after(&reviewing, WATCHFUL_MS);
}

uint64_t sizing_process_limit(void)
{
    return readings_process_limit(own_cgroup());
}

void sizing_start(void)
{
    if (!settings.dynamic)
        return;
    review();
    if (!controller.limit)
        fail("%s/proc/meminfo does not say how much memory is available; give --cache-size", root());
}

void sizing_report(json_t *status)
{
    json_object_set_new(status, "sizing",
                        json_string(!settings.dynamic      ? "fixed"
                                    : controller.throttled ? "throttled"
                                                           : "growing"));
}
