/*
 * How the files look from a container, beside how they look to the daemon. The table of names is in the daemon's terms,
 * so a process with other mounts uses it only where both see the same file at the same path.
 */
#ifndef PROTOCOL_VIEW_H
#define PROTOCOL_VIEW_H

#include <stdint.h>

#define IOL_VIEWS 8
#define IOL_ID_RANGES 5

enum iol_region {
    IOL_REGION_OTHER = '-',
    IOL_REGION_SAME = '+',
    IOL_REGION_READ_ONLY = 'r' /* the same files, but one of the two has them mounted read-only */
};

/* As in /proc/PID/uid_map, where outside is the daemon's side. */
struct iol_id_map {
    struct {
        uint32_t inside, outside, count;
    } ranges[IOL_ID_RANGES];
    uint32_t unmapped; /* what any other id shows as */
};

struct iol_foreign_view {
    uint64_t id; /* from iol_stable_view; 0 in an unused entry */
    struct iol_id_map users, groups;

    /* Each is an enum iol_region and a path, ended by a zero. The last that holds a path counts. Two zeros are left. */
    char regions[2048];
};

/* For a canonical path. */
enum iol_region iol_view_region(const struct iol_foreign_view *view, const char *path);

uint32_t iol_id_inside(const struct iol_id_map *map, uint32_t outside);

#endif
