/* Which tasks a lane starts, and when. */
#include <stdatomic.h>

#include "t/store.h"

#define THREADS 8

/* Runs until it is let go. */
static struct gate {
    struct task task;
    atomic_bool started, released, saw_demand;
    bool done;
} gates[32];

static void wait_at_gate(struct task *task)
{
    struct gate *gate = (struct gate *)task;
    for (gate->started = true; !gate->released; usleep(1000))
        gate->saw_demand = lane_has_demand(task);
}

static void passed_gate(struct task *task)
{
    ((struct gate *)task)->done = true;
}

static void submit(struct lane *lane, int first, int count, enum urgency urgency)
{
    for (int i = first; i < first + count; i++) {
        gates[i].task = (struct task){.run = wait_at_gate, .done = passed_gate};
        lane_submit(lane, &gates[i].task, urgency);
    }
}

static int started_among(int first, int count)
{
    int started = 0;
    for (int i = first; i < first + count; i++)
        started += gates[i].started;
    return started;
}

static bool starts_just(int expected, int first, int count)
{
    bool reached = EVENTUALLY(started_among(first, count) >= expected);
    run_loop(30);
    return reached && started_among(first, count) == expected;
}

static void urgencies(void)
{
    struct lane *lane = lane_new(THREADS);
    submit(lane, 0, 4, URGENCY_BULK);
    ok(starts_just(2, 0, 4), "two bulk tasks run at a time");
    submit(lane, 4, 8, URGENCY_AHEAD);
    ok(starts_just(4, 4, 8) && !gates[0].saw_demand, "work ahead of need leaves a quarter of the threads");
    lane_hurry(&gates[11].task);
    ok(EVENTUALLY(gates[11].started), "which a hurried task may take");
    ok(EVENTUALLY(gates[0].saw_demand), "and a bulk task then knows to give way");
    submit(lane, 12, 2, URGENCY_DEMAND);
    ok(starts_just(1, 12, 2), "no lane has more threads than it may");

    submit(lane_new(1), 14, 1, URGENCY_BULK);
    gates[14].released = true;
    ok(EVENTUALLY(gates[14].done), "one that is stuck holds up no other");

    gates[0].released = true;
    ok(EVENTUALLY(gates[13].started) && starts_just(0, 8, 3), "a free thread goes to a demand first");
    ok(lane_withdraw(&gates[8].task) && !lane_withdraw(&gates[7].task), "only a task that waits can be withdrawn");
    for (int i = 0; i < 14; i++)
        gates[i].released = true;
    ok(EVENTUALLY(gates[3].done && gates[10].done) && starts_just(13, 0, 14) && !gates[8].done, "all the others run");
}

int main(void)
{
    enter_scratch();
    live(0, urgencies);
    return leave_scratch();
}
