/* The size's controller, on the readings of a modelled machine and on those recorded from a real one. */
#include <stdlib.h>

#include "daemon/sizing/controller.h"
#include "t/tap.h"

#define MIB ((uint64_t)1 << 20)
#define GIB ((uint64_t)1 << 30)
#define TOTAL (16 * GIB)
#define FLOOR (TOTAL / 8)
#define TICK_MS 100
#define FILL_PER_TICK (64 * MIB)

/* The cache always wants more, and obeys its limit within a tick. */
struct machine {
    uint64_t programs, reclaim_per_second, swap_per_second, stall_per_ms;
    struct bounds bounds;
    struct readings now;
    struct controller controller;
    uint64_t least_available;
    unsigned turns, resumes; /* turns: times that the cache went from growing to shrinking, or back */
    bool shrinking;
};

static struct machine machine_with(uint64_t programs, uint64_t page_cache)
{
    return (struct machine){.programs = programs,
                            .bounds = {8 * MIB, TOTAL, 0},
                            .now = {.now_ms = 1, .total = TOTAL, .page_cache = page_cache},
                            .least_available = TOTAL};
}

static void tick(struct machine *machine)
{
    struct readings *now = &machine->now;
    now->now_ms += TICK_MS;
    now->available = machine->programs + now->held < TOTAL ? TOTAL - machine->programs - now->held : 0;
    now->reclaimed += machine->reclaim_per_second * TICK_MS / 1000;
    now->swapped += machine->swap_per_second * TICK_MS / 1000;
    now->stalled_us += machine->stall_per_ms * TICK_MS;
    if (now->available < machine->least_available)
        machine->least_available = now->available;

    bool was_throttled = machine->controller.throttled;
    machine->controller = controller_step(machine->controller, &machine->bounds, now);
    machine->resumes += was_throttled && !machine->controller.throttled;
    uint64_t limit = machine->controller.limit;
    uint64_t held = now->held + FILL_PER_TICK < limit ? now->held + FILL_PER_TICK : limit;
    if (held != now->held && (held < now->held) != machine->shrinking) {
        machine->shrinking = !machine->shrinking;
        machine->turns++;
    }
    now->held = held;
}

static void run(struct machine *machine, unsigned seconds)
{
    for (unsigned i = 0; i < seconds * 1000 / TICK_MS; i++)
        tick(machine);
}

static void test_growth(void)
{
    struct machine machine = machine_with(4 * GIB, 0);
    tick(&machine);
    ok(machine.controller.limit > 4 * GIB && machine.controller.limit <= 5 * GIB,
       "the first limit is half of what is spare");
    run(&machine, 60);
    ok(machine.now.held > 9 * GIB && machine.turns == 0, "the cache grows into the rest, and only grows");
    ok(machine.least_available >= FLOOR, "an eighth of the memory stays available");

    machine = machine_with(4 * GIB, 0);
    machine.bounds = (struct bounds){8 * MIB, TOTAL, 8 * GIB};
    run(&machine, 60);
    ok(machine.least_available >= 8 * GIB && machine.now.held > 3 * GIB, "or as much as was asked for");

    machine = machine_with(4 * GIB, 0);
    machine.bounds.most = GIB;
    run(&machine, 60);
    ok(machine.now.held == GIB, "it stops at the upper bound");

    machine = machine_with(GIB, 12 * GIB);
    machine.reclaim_per_second = GIB;
    run(&machine, 5);
    ok(!machine.controller.throttled && machine.now.held > 3 * GIB,
       "a page cache that turns over in an idle machine does not hold it back");
}

/* Half full, still growing, and with less than half of the memory available. */
static struct machine growing_machine(uint64_t page_cache)
{
    struct machine machine = machine_with(8 * GIB, page_cache);
    run(&machine, 2);
    return machine;
}

static void test_throttling_and_resuming(void)
{
    struct machine machine = growing_machine(6 * GIB);
    machine.reclaim_per_second = 2 * GIB;
    run(&machine, 1);
    uint64_t held = machine.now.held;
    run(&machine, 10);
    ok(machine.controller.throttled && machine.now.held == held && held > GIB,
       "reclaim above the high-water rate stops growth; beside a larger page cache, nothing is given up");

    machine.reclaim_per_second = 32 * MIB;
    machine.programs -= GIB;
    run(&machine, 30);
    ok(machine.now.held == held, "between the marks it stays stopped, even though memory has become free");

    machine.reclaim_per_second = 0;
    while (machine.controller.throttled && machine.now.now_ms < 60000)
        tick(&machine);
    uint64_t spare = TOTAL - machine.programs - held - FLOOR;
    ok(machine.controller.limit > held && machine.controller.limit <= held + spare / 2,
       "below the low-water rate it resumes, with at most half of the spare memory");

    machine = growing_machine(6 * GIB);
    machine.stall_per_ms = 200;
    run(&machine, 1);
    held = machine.now.held;
    ok(machine.controller.throttled, "stalls alone stop growth");
    machine.stall_per_ms = 0;
    run(&machine, 60);
    ok(machine.now.held == held, "calm alone does not resume it while free memory has not risen");
    machine.programs -= GIB;
    run(&machine, 2);
    ok(machine.now.held > held, "and a rise then does");
}

static void test_shrinking(void)
{
    struct machine machine = machine_with(4 * GIB, GIB);
    run(&machine, 60);
    machine.programs += 2 * GIB;
    tick(&machine);
    ok(TOTAL - machine.programs - machine.now.held >= FLOOR && machine.now.held > 7 * GIB,
       "a program that takes memory gets it back in one step, and no more than it needs");
    machine.programs = TOTAL;
    tick(&machine);
    run(&machine, 1);
    ok(machine.now.held == machine.bounds.least, "under any pressure it keeps its lower bound");

    machine = machine_with(8 * GIB, GIB);
    run(&machine, 60);
    machine.reclaim_per_second = GIB;
    run(&machine, 30);
    ok(machine.now.held >= GIB - 8 * MIB && machine.now.held < GIB + GIB / 8,
       "under reclaim it shrinks for as long as it is larger than the page cache");

    machine = growing_machine(6 * GIB);
    uint64_t held = machine.now.held;
    machine.reclaim_per_second = machine.swap_per_second = 100 * MIB;
    run(&machine, 1);
    ok(machine.now.held <= held - 100 * MIB, "it gives up more than goes to swap, whatever the page cache holds");
}

static void test_steadiness(void)
{
    unsigned most_turns = 0;
    for (uint64_t first = 1; first <= 20; first++) {
        uint64_t seed = first;
        struct machine machine = machine_with(4 * GIB, GIB);
        for (int i = 0; i < 36000; i++) {
            machine.programs = 4 * GIB + random_below(&seed, 200 * MIB);
            machine.reclaim_per_second = random_below(&seed, 16 * MIB);
            tick(&machine);
        }
        most_turns = machine.turns > most_turns ? machine.turns : most_turns;
    }
    ok(most_turns <= 4, "in an hour of noise the size turns %u times at most", most_turns);

    struct machine machine = machine_with(4 * GIB, GIB);
    run(&machine, 60);
    for (int burst = 0; burst < 100; burst++) {
        machine.programs = 8 * GIB;
        run(&machine, 1);
        machine.programs = 4 * GIB;
        run(&machine, 5);
    }
    ok(machine.resumes <= 25, "beside a program that comes back every six seconds it backs off: %u resumes in 100",
       machine.resumes);
    run(&machine, 120);
    ok(machine.now.held > 9 * GIB, "and grows back once that has ended");
}

static bool next_reading(FILE *file, struct readings *now)
{
    char line[256], *rest;
    uint64_t *fields[] = {&now->now_ms,    &now->total,   &now->available,  &now->page_cache,
                          &now->reclaimed, &now->swapped, &now->stalled_us, &now->held};
    while ((rest = fgets(line, sizeof line, file)) && *line == '#')
        continue;
    for (size_t i = 0; rest && i < sizeof fields / sizeof *fields; i++)
        *fields[i] = strtoull(rest, &rest, 10);
    return rest;
}

/* prove runs from the top of the tree. */
static void test_recording(void)
{
    FILE *file = fopen("t/samples/ballast.readings", "r");
    struct controller state = {0};
    struct bounds bounds = {8 * MIB, UINT64_MAX, 0};
    uint64_t most_held = 0, least_limit = UINT64_MAX;
    unsigned throttles = 0, late = 0;
    for (struct readings now; file && next_reading(file, &now);) {
        struct controller next = controller_step(state, &bounds, &now);
        throttles += next.throttled && !state.throttled;
        late += now.available < now.total / 8 && next.limit >= now.held && next.limit > bounds.least;
        most_held = now.held > most_held ? now.held : most_held;
        least_limit = next.limit < least_limit ? next.limit : least_limit;
        state = next;
    }
    ok(most_held > GIB && least_limit < most_held / 8, "a recorded ballast brings the limit down");
    ok(throttles == 1 && late == 0, "once, and at the first reading that shows it");
    ok(!state.throttled && state.limit > most_held, "and the limit is back after it has gone");
    if (file)
        fclose(file);
}

int main(void)
{
    test_growth();
    test_throttling_and_resuming();
    test_shrinking();
    test_steadiness();
    test_recording();
    return done_testing();
}
