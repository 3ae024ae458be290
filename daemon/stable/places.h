/* Where the entries of the table of names are: on which mount, and under what name at its server. */
#ifndef DAEMON_STABLE_PLACES_H
#define DAEMON_STABLE_PLACES_H

#include "daemon/base/mount_table.h"
#include "daemon/stable/table.h"

/* Where an entry is. */
struct place {
    struct lane *lane;
    bool remote, executable;
    uint8_t traits; /* of enum iol_trait */
    char path[IOL_STABLE_PATH];
};

/* From then on, the names on whatever is mounted or unmounted are forgotten. */
bool places_start(void);

/* False if the path is too long, or there is no lane to be had. */
bool places_locate(uint32_t index, struct place *place);

/* A name for a file that outlasts its mount: the source, and the path within that. Free it; NULL without memory. */
char *places_origin(const char *path);

/*
 * The reverse, on a remote mount: `preferred` if that is one of the origin's paths, or else the first. Failing
 * those, the same export at another address will do. Both texts may be nonsense. Free it; NULL if there is none.
 */
char *places_path_of(const char *origin, const char *preferred);

/* Also true if that cannot be told. */
bool places_is_mount_point(uint32_t index);

#endif
