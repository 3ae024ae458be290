/*
 * A slot: the part of the store that one daemon has locked. Its index has the format's number.
 *
 *   PLACE/iol-store-1.NUMBER/index.db    index.h
 *                            copies/ID   a file's bytes, or some of them
 *                            sums/ID     sums.h
 *                            incoming/ID being written
 *
 * Nothing with any other name is ever read or removed. All of this may block, and is for the disk's lane.
 */
#ifndef DAEMON_STORE_SLOT_H
#define DAEMON_STORE_SLOT_H

#include <limits.h>
#include <sys/stat.h>

#include "daemon/store/index.h"

struct store_slot {
    int place_fd, slot_fd, copies_fd, sums_fd, incoming_fd;
    char path[PATH_MAX], copies_path[PATH_MAX + 8];
    struct stat index_status;
    bool in_memory, executable;
    unsigned users; /* counted by the event loop; the descriptors stay open for them */
};

/* What opening found. */
struct store_contents {
    struct index_row *rows; /* allocated; least recently used first, each with a file, and no two with one id */
    uint32_t count;
    uint64_t orphans, missing;
    bool rebuilt;
    char place[PATH_MAX];
    char problem[128]; /* why there is no slot */
};

/* Takes the first slot that is free and ours, opens its index, and sweeps it. NULL if there is none. */
struct store_slot *store_slot_open(struct store_contents *contents);

/* Whether its paths still lead to what was opened. */
bool store_slot_intact(const struct store_slot *slot);

void store_slot_remove_copy(const struct store_slot *slot, uint64_t id);

/* Closes the index and lets another opening have the slot. */
void store_slot_leave(const struct store_slot *slot, bool remove_index);

/* In the event loop. The last release frees it. */
struct store_slot *store_slot_hold(struct store_slot *slot);
void store_slot_release(struct store_slot *slot);

#endif
