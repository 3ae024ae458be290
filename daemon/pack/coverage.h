/* How well one pack that made itself would serve the job of another. Any thread may call it. */
#ifndef DAEMON_PACK_COVERAGE_H
#define DAEMON_PACK_COVERAGE_H

#include "daemon/pack/catalog.h"

/* In hundredths of the work that the wanted pack saves: a path, and each so many bytes, count as one. */
struct coverage {
    uint32_t absent; /* what the other pack lacks */
    uint32_t stale;  /* what it has of another version */
};

/* Each catalog must have one profile. */
struct coverage coverage_of(const struct catalog *wanted, const struct catalog *other);

#endif
