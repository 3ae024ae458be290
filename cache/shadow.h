/*
 * Shadow caches: several replacement policies run on paper over the same references, each as if it had the whole
 * pool. They also sort the resident blocks into classes, by which shadow caches hold them.
 */
#ifndef CACHE_SHADOW_H
#define CACHE_SHADOW_H

#include "cache/history.h"

/* Where two have done equally well, the earlier is trusted. */
enum shadow_kind {
    SHADOW_LIRS,
    SHADOW_STRICT_LIRS,
    SHADOW_FREQUENCY,
    SHADOW_LRU,
    SHADOW_S3_FIFO,
    SHADOW_2Q,
    SHADOW_KINDS
};

/* A class is a record's `holders`. */
#define SHADOW_CLASSES (1 << SHADOW_KINDS)
#define HELD_EVERYWHERE (SHADOW_CLASSES - 1)

struct shadow_cache {
    struct list core, trial;
    uint32_t absent; /* how many of its blocks are not resident */
    uint32_t drops;  /* from the trial queue, in this generation */
    uint8_t generation;
};

/* Zero is empty. A record is held for as long as its block is resident or in some shadow cache. */
struct shadows {
    struct history history;
    struct shadow_cache caches[SHADOW_KINDS];
    struct list classes[SHADOW_CLASSES];
    uint64_t occupied_classes; /* a bit for each */
    uint64_t counted;          /* references that raised a frequency in this epoch */
    uint8_t epoch;
};

/* Follows history_hold. */
void shadows_arrive(struct shadows *shadows, uint32_t record);

/* A block that was not replaced is gone from the shadow caches too: they would have lost it as well. */
void shadows_depart(struct shadows *shadows, uint32_t record, bool replaced);

/* Precedes record_reference, for a resident block. Afterwards each shadow cache has at most `size` blocks. */
void shadows_reference(struct shadows *shadows, uint32_t record, uint32_t size);

/* Puts a block in every core. The next reference trims them. */
void shadows_trust(struct shadows *shadows, uint32_t record);

/* Each frees one place of `size`, so that a pool of that size has a block that it does not hold. */
void shadows_make_room(struct shadows *shadows, uint32_t size);

/*
 * The slot of an idle block that the first in `ranking` does not hold, nor if possible the second, and so on.
 * CACHE_NO_SLOT if none is found soon, or only those that all of them hold.
 */
uint32_t shadows_least_wanted(const struct shadows *shadows, const uint8_t ranking[SHADOW_KINDS],
                              const struct cache *cache);

#endif
