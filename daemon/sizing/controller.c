#include "daemon/sizing/controller.h"

/* As divisors of the total memory. The water marks are what is reclaimed in a second. */
#define KEEP_FREE_SHARE 8
#define MARGIN_SHARE 64
#define HIGH_WATER_SHARE 256
#define LOW_WATER_SHARE 2048

/* Microseconds in each millisecond that some task waited for memory. */
#define HIGH_WATER_STALL 100
#define LOW_WATER_STALL 10

#define SHORTEST_WAIT_MS 1000
#define LONGEST_WAIT_MS 32000
#define RELAPSE_MS 10000
#define FORGET_MS 120000
#define RAISE_EVERY_MS 250
#define GRAIN ((uint64_t)2 << 20)

/* What happened between two readings. */
struct pressure {
    uint64_t ms, reclaimed, swapped, stalled_us;
};

static uint64_t least(uint64_t a, uint64_t b)
{
    return a < b ? a : b;
}

static uint64_t excess(uint64_t a, uint64_t b)
{
    return a > b ? a - b : 0;
}

/* Then reclaim is only the page cache turning over, as it does whenever it has filled the machine. */
static bool plentiful(const struct readings *now)
{
    return now->available > now->total / 2;
}

static struct pressure measure(struct controller *state, const struct readings *now)
{
    const struct readings *last = &state->last;
    uint64_t reclaimed = excess(now->reclaimed, last->reclaimed);
    uint64_t growth = state->growth + excess(now->held, last->held);
    state->growth = least(excess(growth, reclaimed), now->total / MARGIN_SHARE);

    /* Swapping without reclaim here is another cgroup's, at its own limit. */
    struct pressure pressure = {.ms = excess(now->now_ms, last->now_ms),
                                .swapped = least(excess(now->swapped, last->swapped), reclaimed)};
    if (!plentiful(now)) {
        pressure.reclaimed = excess(reclaimed, growth);
        pressure.stalled_us = excess(now->stalled_us, last->stalled_us);
    }
    return pressure;
}

static bool above(const struct pressure *pressure, uint64_t bytes_per_second, uint64_t stall)
{
    return pressure->swapped || pressure->reclaimed * 1000 > bytes_per_second * pressure->ms ||
           pressure->stalled_us > stall * pressure->ms;
}

/*
 * IO-Lite's rule evicts for each page replaced while more than half of those hold its data. Linux does not show
 * which pages it would take from the arena, so they are taken to be in proportion to the two caches' sizes. Pages
 * that go to swap may be the arena's own, which are cheaper to drop.
 */
static uint64_t to_give_up(const struct pressure *pressure, const struct readings *now)
{
    return least(pressure->reclaimed, excess(now->held, now->page_cache) / 2) + 2 * pressure->swapped;
}

static void throttle(struct controller *state, const struct readings *now, uint64_t release)
{
    if (!state->throttled) {
        bool relapse = state->resumed_ms && now->now_ms - state->resumed_ms < RELAPSE_MS;
        state->wait_ms = relapse ? least(2 * state->wait_ms, LONGEST_WAIT_MS) : SHORTEST_WAIT_MS;
        state->trough = UINT64_MAX;
    }
    state->throttled = true;
    state->calm_ms = 0;
    state->limit = least(state->limit, excess(now->held, release));
}

/* What the cache itself has given back is no sign that memory has become free. */
static void consider_resuming(struct controller *state, const struct readings *now)
{
    uint64_t pool = now->available + now->held;
    state->trough = least(state->trough, pool);
    bool risen = pool - state->trough >= now->total / MARGIN_SHARE || plentiful(now);
    if (state->calm_ms >= (risen ? state->wait_ms : FORGET_MS)) {
        state->throttled = false;
        state->resumed_ms = now->now_ms;
    }
}

/* The limit is a promise of half the spare memory. It stands until it is nearly used, or can no longer be kept. */
static void offer(struct controller *state, const struct readings *now, uint64_t spare)
{
    uint64_t offered = now->held + spare / 2;
    bool used_up = state->limit - state->limit / 4 <= now->held || state->limit < offered / 2;
    if (state->limit > now->held + spare) {
        state->limit = offered;
    } else if (used_up && offered > state->limit && now->now_ms - state->raised_ms >= RAISE_EVERY_MS) {
        state->limit = offered;
        state->raised_ms = now->now_ms;
    }
}

struct controller controller_step(struct controller state, const struct bounds *bounds, const struct readings *now)
{
    uint64_t floor = bounds->keep_free ? bounds->keep_free : now->total / KEEP_FREE_SHARE;
    uint64_t comfort = floor + now->total / MARGIN_SHARE, spare = excess(now->available, comfort);
    if (!state.limit) {
        state.last = *now;
        state.limit = now->held + spare / 2;
    }
    struct pressure pressure = measure(&state, now);
    state.last = *now;

    if (now->available < floor)
        throttle(&state, now, comfort - now->available);
    else if (above(&pressure, now->total / HIGH_WATER_SHARE, HIGH_WATER_STALL))
        throttle(&state, now, to_give_up(&pressure, now));
    else if (above(&pressure, now->total / LOW_WATER_SHARE, LOW_WATER_STALL))
        state.calm_ms = 0;
    else
        state.calm_ms += pressure.ms;

    if (state.throttled)
        consider_resuming(&state, now);
    if (!state.throttled)
        offer(&state, now, spare);
    state.limit = least(state.limit, bounds->most) / GRAIN * GRAIN;
    if (state.limit < bounds->least)
        state.limit = bounds->least;
    return state;
}
