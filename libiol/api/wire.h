/*
 * What the two ends of a channel share. Each treats what the other writes as untrusted.
 *
 * The sender lends each slice under a lease, and keeps a reference to its buffer until the lease comes back. Slices go
 * out through one ring and leases come back through another, so a busy channel makes no system call. The receiver
 * returns a pool's lease with its last reference, and a cache block's as soon as it has pinned the block for itself.
 *
 * The socket carries memfds, wakes an end that has said it is waiting, and tells each of the other's death. A closed
 * end keeps it open while any lease is out.
 */
#ifndef LIBIOL_API_WIRE_H
#define LIBIOL_API_WIRE_H

#include "include/iol.h"
#include "protocol/layout.h"

/* The last byte is the version of everything in this file. */
#define IOL_WIRE_MAGIC 0x43484e01U

#define IOL_RING_SLICES IOL_MESSAGE_MAX_SLICES
#define IOL_LEASES 16384
#define IOL_GRANTS 64

/* A message waits while this much has yet to be received. */
#define IOL_WINDOW_BYTES ((uint64_t)4 << 20)

enum iol_wire_slice_kind {
    IOL_WIRE_CACHED = 1,
    IOL_WIRE_POOLED,
    IOL_WIRE_STAGED, /* in a pool too, as a copy made for this message */
};

struct iol_wire_slice {
    uint64_t source; /* the daemon's instance, or the pool's serial */
    uint64_t generation;
    uint32_t index;  /* of the daemon's buffer, or of the grant */
    uint32_t offset; /* in the block or the pool */
    uint32_t length;
    uint16_t lease;
    uint8_t kind, ends_message;
};

struct iol_ring {
    /* Written by the sender. */
    _Alignas(64) _Atomic uint64_t sent;
    _Atomic uint32_t sender_closed;

    /* Written by the receiver. */
    _Alignas(64) _Atomic uint64_t taken;
    _Atomic uint64_t taken_bytes, returned;
    _Atomic uint64_t copy_wanted;      /* one more than the position of a block that the receiver could not pin */
    _Atomic uint64_t foreign_instance; /* a daemon that the receiver cannot reach */
    _Atomic uint32_t receiver_closed;

    /* Set by an end before it sleeps, and cleared by the other, which then sends IOL_PACKET_WAKE. */
    _Alignas(64) _Atomic uint32_t sender_waits;
    _Alignas(64) _Atomic uint32_t receiver_waits;

    _Alignas(64) struct iol_wire_slice loans[IOL_RING_SLICES];
    _Atomic uint16_t returns[IOL_LEASES];
};

_Static_assert(sizeof(struct iol_wire_slice) == 32 && offsetof(struct iol_ring, loans) == 256, "ring layout");

enum iol_wire_type {
    IOL_PACKET_WAKE = 1,
    IOL_PACKET_RING,   /* the ring's memfd; the sender's first packet */
    IOL_PACKET_GRANT,  /* a pool's memfd, with its grant's `index`, its `serial` and its `size` */
    IOL_PACKET_FORGET, /* the pool at `index` is spent */
    IOL_PACKET_COPY,   /* the answer to `copy_wanted`, which `serial` repeats; the slice's bytes follow */
};

struct iol_wire_packet {
    uint32_t magic;
    uint16_t type, index;
    uint64_t serial, size;
};

#endif
