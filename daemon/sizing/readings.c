#include "daemon/sizing/readings.h"

#include <string.h>
#include <unistd.h>

#include "daemon/sizing/figures.h"

#define UNKNOWN UINT64_MAX

static const struct {
    const char *limit, *usage, *active, *inactive;
} names[] = {
    [1] = {"memory.limit_in_bytes", "memory.usage_in_bytes", "total_active_file ", "total_inactive_file "},
    [2] = {"memory.max", "memory.current", "active_file ", "inactive_file "},
};

static uint64_t least(uint64_t a, uint64_t b)
{
    return a < b ? a : b;
}

static uint64_t pages(const struct figures *figures, const char *key)
{
    return figures_get(figures, key, 0) * sysconf(_SC_PAGESIZE);
}

static bool read_machine(const char *root, struct readings *readings)
{
    struct figures figures;
    figures_load(&figures, root, "proc/meminfo");
    uint64_t total = figures_get(&figures, "MemTotal:", 0);
    uint64_t available = figures_get(&figures, "MemAvailable:", UNKNOWN);
    if (!total || available == UNKNOWN)
        return false;
    readings->total = total << 10;
    readings->available = available << 10;
    readings->page_cache = (figures_get(&figures, "Active(file):", 0) + figures_get(&figures, "Inactive(file):", 0))
                           << 10;

    figures_load(&figures, root, "proc/vmstat");
    readings->reclaimed = pages(&figures, "pgsteal_kswapd ") + pages(&figures, "pgsteal_direct ");
    readings->swapped = pages(&figures, "pswpout ") + pages(&figures, "zswpout ");
    readings->stalled_us = figures_read(root, "proc/pressure/memory", "total=", 0);
    return true;
}

/* The tightest limit sets the total. Only version 2 shows the reclaim and the stalls within a group. */
static void read_group(const char *directory, int version, uint64_t machine, struct readings *readings)
{
    uint64_t limit = figures_read(directory, names[version].limit, "", UNKNOWN);
    if (version == 2)
        limit = least(limit, figures_read(directory, "memory.high", "", UNKNOWN));
    if (limit >= machine)
        return;
    struct figures stat;
    figures_load(&stat, directory, "memory.stat");
    uint64_t usage = figures_read(directory, names[version].usage, "", 0);
    uint64_t files = figures_get(&stat, names[version].active, 0) + figures_get(&stat, names[version].inactive, 0);
    uint64_t taken = usage - least(files, usage);

    readings->available = least(readings->available, limit - least(taken, limit));
    readings->page_cache = least(readings->page_cache, files);
    if (limit >= readings->total)
        return;
    readings->total = limit;
    if (version == 2) {
        readings->reclaimed = pages(&stat, "pgsteal ");
        readings->stalled_us = figures_read(directory, "memory.pressure", "total=", readings->stalled_us);
    }
}

bool readings_take(const char *root, const struct cgroup *cgroup, struct readings *readings)
{
    if (!read_machine(root, readings))
        return false;
    if (!cgroup->version)
        return true;
    struct cgroup level = *cgroup;
    uint64_t machine = readings->total;
    for (char *end = strchr(level.directory, '\0'); end && end >= level.directory + level.top_length;
         end = strrchr(level.directory, '/')) {
        *end = '\0';
        read_group(level.directory, level.version, machine, readings);
    }
    return true;
}

uint64_t readings_process_limit(const struct cgroup *cgroup)
{
    uint64_t limit = UNKNOWN;
    struct cgroup level = *cgroup;
    for (char *end = strchr(level.directory, '\0');
         level.version == 2 && end && end >= level.directory + level.top_length; end = strrchr(level.directory, '/')) {
        *end = '\0';
        limit = least(limit, figures_read(level.directory, "pids.max", "", UNKNOWN));
    }
    return limit;
}
