/*
 * The bulletin: what a process needs to know before it attaches. It is a small file in the daemon's directory, which
 * costs a twentieth as much to map as attaching does. Each daemon takes over the file of the one before, and none
 * ever shortens it.
 *
 * Only `alerts` bears on what a read returns. The rest are hints: if wrong, they cost speed.
 */
#ifndef PROTOCOL_BULLETIN_H
#define PROTOCOL_BULLETIN_H

#include "protocol/layout.h"

/* The number is the format's version. */
#define IOL_BULLETIN_NAME "bulletin-1"

#define IOL_ALERT_JOURNALS 1U /* some process holds writes back */
#define IOL_ALERT_CLOSED 2U   /* the daemon has left, and the next may have another file */

#define IOL_PRESENCE_SLOTS 32768
#define IOL_RULE_STEMS 32
#define IOL_RULE_STEM_BYTES 120
#define IOL_DEMAND_SLOTS 256
#define IOL_LARGEST_PAGE 65536

/* What the cache has of a file. Files with the same hash share a slot, which shows the highest. */
enum iol_presence {
    IOL_NOT_PRESENT,
    IOL_PRESENT_CACHED,
    IOL_PRESENT_WARMED, /* by `iol warm` or `iol pin` */
    IOL_PRESENCE_KINDS
};

struct iol_bulletin {
    /* Written by the daemon. */
    _Atomic uint32_t alerts;
    _Atomic uint32_t any_warmed; /* spares each file's first read a cache miss on its presence */
    _Atomic uint32_t stem_count;
    char stems[IOL_RULE_STEMS][IOL_RULE_STEM_BYTES]; /* a path that matches a rule contains one of these */
    _Atomic uint8_t presence[IOL_PRESENCE_SLOTS];
    char rest_of_page[IOL_LARGEST_PAGE - 3 * sizeof(uint32_t) - IOL_RULE_STEMS * IOL_RULE_STEM_BYTES -
                      IOL_PRESENCE_SLOTS];

    /* Written by clients too. One that may not write gets a private copy of this page, and still sees the others. */
    _Atomic int32_t free_attaches;             /* how many more may attach for any warmed byte */
    _Atomic uint64_t demand[IOL_DEMAND_SLOTS]; /* a hash of a file's version, and its small reads */
};

_Static_assert(offsetof(struct iol_bulletin, free_attaches) == IOL_LARGEST_PAGE, "clients write a page of their own");

#define IOL_BULLETIN_BYTES (offsetof(struct iol_bulletin, demand) + IOL_DEMAND_SLOTS * sizeof(uint64_t))

static inline uint32_t iol_presence_slot(uint64_t device, uint64_t inode)
{
    return iol_identity_hash(device, inode) % IOL_PRESENCE_SLOTS;
}

#endif
