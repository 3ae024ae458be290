/*
 * Putting saved names in the table. Every directory is checked against the mount and watched, as for a job, so that
 * changes on this machine are seen from now on and access is this machine's own. Only what lies in a directory that is
 * as it was saved is taken from them, and never in place of something that the daemon has seen for itself.
 */
#ifndef DAEMON_STABLE_NAME_IMPORT_H
#define DAEMON_STABLE_NAME_IMPORT_H

#include "daemon/stable/saved_name.h"
#include "daemon/stable/table.h"

struct name_import {
    const struct saved_name *saved;
    uint32_t count;
    char **tops; /* by the number of a tree's top: where it is mounted here */
    void (*checked)(struct name_import *import);

    /* Its own. */
    struct name_ref *entries; /* by the name's number */
    uint32_t batches;
};

/* Checks the directories, which takes nothing on trust. `checked` may be called from inside this. */
void name_import_begin(struct name_import *import);

/* `saved_ns` is on iol_boot_ns's clock, and no later than they were saved. Returns how many names it imported. */
uint32_t name_import_apply(const struct name_import *import, int64_t saved_ns);

void name_import_free(struct name_import *import);

#endif
