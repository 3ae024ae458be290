/* A pack's catalog, set against this machine's mounts and store. For the event loop, unless it says otherwise. */
#ifndef DAEMON_PACK_CONTENTS_H
#define DAEMON_PACK_CONTENTS_H

#include "daemon/pack/catalog.h"
#include "daemon/store/import.h"
#include "daemon/store/parts.h"

/* Zero is an empty one. */
struct pack_contents {
    struct catalog catalog;
    bool replaces;         /* its copies take the place of the store's other versions, which may be newer */
    atomic_bool abandoned; /* frames that have not been begun are dropped */

    /* From contents_place. */
    char **tops;     /* by the number of a tree's top: where it is mounted here, or NULL */
    uint64_t *added; /* by a name's number: the id of the copy that it has given the store */
    bool same_credentials;

    uint64_t bytes;
    uint32_t copies, left_out;
};

/* On a thread, before contents_place: has the automounter mount the trees. */
void contents_summon_trees(const struct catalog *catalog);

/* Finds the trees. False without memory. */
bool contents_place(struct pack_contents *contents);
void contents_free(struct pack_contents *contents);

/* False if the name's tree is not mounted here. */
bool contents_path(const struct pack_contents *contents, uint32_t number, char path[IOL_STABLE_PATH]);

/* Whether the store could take more of this file. */
bool contents_is_lacking(const struct pack_contents *contents, uint32_t number);

/* A file that enters the store whole. Zero is one that was not begun, with which the rest of these do nothing. */
struct whole_import {
    struct store_import import;
    struct copy copy;
    struct copy_sum *summing;
    uint64_t sum;
};

/* False if it is not lacking, or there is no room. */
bool contents_begin_whole(struct pack_contents *contents, uint32_t number, struct whole_import *whole);

/* On a thread, in this order, and then store_import_finish. */
void contents_open_whole(struct whole_import *whole);
void contents_write_whole(struct whole_import *whole, const char *bytes, size_t length);
void contents_close_whole(struct whole_import *whole);

void contents_end_whole(struct pack_contents *contents, uint32_t number, struct whole_import *whole);

/*
 * Opens or makes a large file's copy, for pages from the pack or else from the mount. Release it. NULL if it is not
 * lacking, or there is no room.
 */
struct store_parts *contents_open_parts(struct pack_contents *contents, uint32_t number, bool from_pack);

/* Removes the copies that it has given the store. */
void contents_take_back(struct pack_contents *contents);

#endif
