/*
 * A client's page: the memory that one process writes and the daemon reads, as untrusted input. The client holds a
 * flock through its mapping of it, so the daemon learns of exit and exec without the client keeping a descriptor.
 */
#ifndef PROTOCOL_CLIENT_SHM_H
#define PROTOCOL_CLIENT_SHM_H

#include "protocol/counters.h"
#include "protocol/layout.h"

#define IOL_TICKETS 64
#define IOL_MAX_PINS 8192
#define IOL_REFERENCES 16384

struct iol_client_shm {
    _Atomic uint64_t counters[IOL_CLIENT_COUNTERS];
    _Atomic uint64_t references_written;
    _Atomic uint32_t pins_high; /* no pin lies at or above this slot */

    /* Written by the daemon. A client waits on answers[ticket % IOL_TICKETS] as a futex. */
    _Alignas(64) _Atomic uint64_t references_read;
    _Atomic uint32_t answers[IOL_TICKETS];

    /* A ring. A client that outruns the daemon overwrites the oldest, unless it is being traced. */
    _Alignas(64) _Atomic uint64_t references[IOL_REFERENCES];
    _Atomic uint32_t pins[IOL_MAX_PINS]; /* buffer indexes */
};

enum iol_reference_kind {
    IOL_REFERENCE_HIT = 1,
    IOL_REFERENCE_MISS, /* read from the page cache; the daemon copies the block in the background */
    IOL_REFERENCE_SEEN, /* `block` is the identity hash of a small file that was not offered */
};

/* In place of the seq of IOL_REFERENCE_SEEN, with enum iol_want: `block` is then an entry in the table of names. */
#define IOL_REFERENCE_NAME 0x800000U

/* From the top: 2 bits of kind, 6 of the ring's lap, the low 24 of the file's seq, and the block. */
#define IOL_REFERENCE_SEQ_MASK 0xffffffU
_Static_assert(IOL_REFERENCE_NAME <= IOL_REFERENCE_SEQ_MASK, "it takes the place of a seq");

static inline uint64_t iol_reference_lap(uint64_t position)
{
    return position / IOL_REFERENCES % 64;
}

static inline uint64_t iol_reference_pack(enum iol_reference_kind kind, uint64_t position, uint64_t seq, uint32_t block)
{
    return (uint64_t)kind << 62 | iol_reference_lap(position) << 56 | (seq & IOL_REFERENCE_SEQ_MASK) << 32 | block;
}

struct iol_reference {
    uint32_t kind, lap, seq, block;
};

static inline struct iol_reference iol_reference_unpack(uint64_t word)
{
    return (struct iol_reference){word >> 62, word >> 56 & 63, word >> 32 & IOL_REFERENCE_SEQ_MASK, (uint32_t)word};
}

#endif
