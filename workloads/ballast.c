/*
 * ballast --leave SIZE --seconds N: makes memory scarce. It takes memory until SIZE is left available, prints
 * "ready", and ends by itself. It is the first process that the kernel kills, and never leaves less than 2 GiB.
 */
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <unistd.h>

#include "common/fail.h"
#include "common/options.h"
#include "common/size.h"
#include "daemon/sizing/readings.h"

#define LEAST_LEFT ((uint64_t)2 << 30)
#define MOST_SECONDS 600
#define STEP ((size_t)32 << 20)

static const char usage[] = "usage: ballast --leave SIZE --seconds N\n";

/* Within the cgroup's limit, if there is one. */
static uint64_t available(void)
{
    struct cgroup cgroup;
    struct readings readings;
    cgroup_find("", &cgroup);
    if (!readings_take("", &cgroup, &readings))
        fail("/proc/meminfo does not say how much memory is available");
    return readings.available;
}

static void volunteer_to_be_killed(void)
{
    FILE *score = fopen("/proc/self/oom_score_adj", "w");
    if (!score || fputs("1000", score) < 0 || fclose(score) != 0)
        fail("cannot become the first process to be killed");
    prctl(PR_SET_PDEATHSIG, SIGKILL);
}

static void take_step(void)
{
    char *memory = mmap(NULL, STEP, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (memory == MAP_FAILED)
        fail("out of memory");
    madvise(memory, STEP, MADV_HUGEPAGE);
    for (size_t at = 0; at < STEP; at += 4096)
        memory[at] = 1;
    /* Where it is allowed, this keeps swap from undoing the scarcity. */
    mlock(memory, STEP);
}

static void end_quietly(int signal_number)
{
    (void)signal_number;
    _exit(EXIT_SUCCESS);
}

int main(int argc, char **argv)
{
    static const struct option options[] = {
        {"leave", required_argument, NULL, 'l'}, {"seconds", required_argument, NULL, 's'}, {0}};
    uint64_t leave = 0;
    long seconds = 0;
    for (int option; (option = option_next(argc, argv, options, usage, false)) != -1;) {
        if (option == 's')
            seconds = strtol(optarg, NULL, 10);
        else if (!size_parse(optarg, 0, &leave))
            fail_usage("'%s' is not a size", optarg);
    }
    if (leave < LEAST_LEFT || seconds < 1 || seconds > MOST_SECONDS)
        fail_usage("--leave must be 2G or more, and --seconds from 1 to %d", MOST_SECONDS);

    volunteer_to_be_killed();
    signal(SIGALRM, end_quietly);
    alarm(seconds);
    while (available() >= leave + STEP)
        take_step();
    puts("ready");
    fflush(stdout);
    for (;;)
        pause();
}
