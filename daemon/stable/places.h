/* Owns what the daemon knows of the mounts: their list, kept current, and a lane of threads for each. */
#ifndef DAEMON_STABLE_PLACES_H
#define DAEMON_STABLE_PLACES_H

#include "daemon/base/lane.h"
#include "daemon/stable/table.h"

/* Where an entry is. */
struct place {
    struct lane *lane;
    bool remote, executable;
    bool exhaustive; /* a listing is as fresh as a lookup, and names are told apart as they are listed */
    char path[IOL_STABLE_PATH];
};

bool places_start(void);

/* Forgets the names on whatever has been mounted or unmounted. The event loop does so too, a moment later. */
void places_refresh(void);

/* False if the path is too long, or there is no lane to be had. */
bool places_locate(uint32_t index, struct place *place);

/* A name for a file that outlasts its mount: the source, and the path within that. Free it; NULL without memory. */
char *places_origin(const char *path);

/*
 * The reverse, on a remote mount: `preferred` if that is one of the origin's paths, or else the first. Both texts may
 * be nonsense. Free it; NULL if there is none.
 */
char *places_path_of(const char *origin, const char *preferred);

/* Also true if that cannot be told. */
bool places_is_mount_point(uint32_t index);

#endif
