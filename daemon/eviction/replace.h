/*
 * Finds room, and owns the instance of cache/. A block joins cache/ at its first reference. Until then it is
 * "unreferenced": read ahead, or just written. Those have a bounded share, so they cannot flush what a policy keeps.
 */
#ifndef DAEMON_EVICTION_REPLACE_H
#define DAEMON_EVICTION_REPLACE_H

#include "cache/cache.h"
#include "daemon/tables/buffers.h"

extern struct cache *policies;

enum arrival {
    ARRIVAL_WARMED,     /* the user has asked that it be cached */
    ARRIVAL_REFERENCED, /* its reference has been made */
    ARRIVAL_EXPECTED,   /* a reader should come for it soon */
    ARRIVAL_SPARE,      /* only if there is free room, and the first to go */
};

struct replace_hooks {
    bool (*assign)(const struct file *file); /* sees that cache/ has the file's terms; false when memory runs out */
    void (*evicted)(void);
};

void replace_start(struct replace_hooks upward);

/* A new buffer to fill, evicting as needed. NULL if there is no room; see frames_coming. */
struct slot *replace_admit(struct file *file, uint32_t block, enum arrival arrival);

/* Takes charge of a buffer from buffers_share. */
void replace_adopt(struct slot *slot, enum arrival arrival);

void replace_refer(struct slot *slot);
void replace_warm(struct slot *slot);
void replace_drop(struct slot *slot);

/* The most bytes of pinned files that are safe from eviction, and the most blocks that may wait for a reference. */
uint64_t replace_pin_limit(void);
uint32_t replace_ahead_limit(void);

/* What the unreferenced blocks will take once `referenced`, which may be NULL, has had its reference. */
uint64_t replace_ahead_bytes(const struct slot *referenced);

/* Evicts one block. `incoming` is the one that needs the room, or NULL. */
bool replace_evict(const struct cache_key *incoming);

/* Evicts down to the frames allowed, and returns the rest of the arena to the kernel, a little at a time. */
void replace_fit(void);

/* Asserts that each resident block is either unreferenced or known to cache/, and checks that too. */
void replace_check(void);

#endif
