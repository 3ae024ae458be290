/*
 * ballast --leave SIZE --seconds N: makes memory scarce. It takes memory until SIZE is left available, prints
 * "ready", and ends by itself. It is the first process that the kernel kills, and never leaves less than 2 GiB.
 */
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <unistd.h>

#include "common/fail.h"
#include "common/options.h"
#include "common/size.h"

#define LEAST_LEFT ((uint64_t)2 << 30)
#define MOST_SECONDS 600
#define STEP ((size_t)32 << 20)

static const char usage[] = "usage: ballast --leave SIZE --seconds N\n";

/* The number after `key` at the start of a line, or UINT64_MAX. */
static uint64_t read_number(const char *folder, const char *name, const char *key)
{
    char path[4200], line[256];
    snprintf(path, sizeof path, "%s/%s", folder, name);
    FILE *file = fopen(path, "r");
    uint64_t number = UINT64_MAX;
    while (file && number == UINT64_MAX && fgets(line, sizeof line, file)) {
        char *start = line + strlen(key), *end;
        if (strncmp(line, key, strlen(key)) != 0)
            continue;
        uint64_t found = strtoull(start, &end, 10);
        number = end == start ? UINT64_MAX : found;
    }
    if (file)
        fclose(file);
    return number;
}

/* What a cgroup's limit leaves, counting its page cache as available. */
static uint64_t left_in_group(const char *folder)
{
    uint64_t limit = read_number(folder, "memory.max", ""), used = read_number(folder, "memory.current", "");
    uint64_t active = read_number(folder, "memory.stat", "active_file ");
    uint64_t inactive = read_number(folder, "memory.stat", "inactive_file ");
    if (limit == UINT64_MAX || used == UINT64_MAX || active == UINT64_MAX || inactive == UINT64_MAX)
        return UINT64_MAX;
    return limit + active + inactive > used ? limit + active + inactive - used : 0;
}

static uint64_t available(void)
{
    uint64_t kibibytes = read_number("/proc", "meminfo", "MemAvailable:");
    if (kibibytes == UINT64_MAX)
        fail("/proc/meminfo does not say how much memory is available");
    uint64_t least = kibibytes << 10;

    char folder[4096] = "/sys/fs/cgroup", line[4000];
    size_t root = strlen(folder);
    FILE *groups = fopen("/proc/self/cgroup", "r");
    while (groups && fgets(line, sizeof line, groups))
        if (!strncmp(line, "0::", 3))
            snprintf(folder + root, sizeof folder - root, "%.*s", (int)strcspn(line + 3, "\n"), line + 3);
    if (groups)
        fclose(groups);
    for (char *end = strchr(folder, '\0'); end && end >= folder + root; end = strrchr(folder, '/')) {
        *end = '\0';
        uint64_t left = left_in_group(folder);
        least = left < least ? left : least;
    }
    return least;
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
