/*
 * Putting a pack's names in the table. Every directory is checked against the mount and watched, as for a job, so that
 * changes on this machine are seen from now on and access is this machine's own. Only what lies in a directory that is
 * as it was packed is taken from the pack, and never in place of something that the daemon has seen for itself.
 */
#ifndef DAEMON_PACK_PLANTING_H
#define DAEMON_PACK_PLANTING_H

#include "daemon/pack/catalog.h"
#include "daemon/stable/table.h"

struct planting {
    const struct catalog *catalog;
    char **tops; /* by the number of a tree's top: where it is mounted here */
    void (*checked)(struct planting *planting);

    /* Its own. */
    struct name_ref *entries; /* by the name's number */
    uint32_t campaigns;
};

/* Checks the directories, which says nothing on the pack's word. `checked` may be called from inside this. */
void planting_begin(struct planting *planting);

/* `made_ns` is on iol_boot_ns's clock, and no later than the pack was made. Returns how many names it planted. */
uint32_t planting_plant(const struct planting *planting, int64_t made_ns);

void planting_free(struct planting *planting);

#endif
