/* Where this process's memory cgroup is mounted. */
#ifndef DAEMON_SIZING_CGROUP_H
#define DAEMON_SIZING_CGROUP_H

#include <limits.h>
#include <stddef.h>

struct cgroup {
    int version; /* 0 if there is none to be seen */
    char directory[PATH_MAX];
    size_t top_length; /* this much of `directory` names the highest ancestor that is mounted */
};

void cgroup_find(const char *root, struct cgroup *cgroup);

#endif
