/*
 * A journal: the writes that one process has made to one file and the kernel has not yet seen. The writer appends.
 * Either party writes them out, at their own offsets and in order, so doing it twice is harmless; doing it late is
 * not, since the writer may have moved on.
 *
 * So one party at a time holds `turn`, and passes the kernel an iovec whose length lies in this memory. The other can
 * take the turn from a party that is stopped by zeroing that length: when it resumes, its call writes nothing.
 */
#ifndef PROTOCOL_JOURNAL_H
#define PROTOCOL_JOURNAL_H

#include <sys/uio.h>

#include "protocol/layout.h"

#define IOL_JOURNAL_BYTES (256U << 10)
#define IOL_JOURNAL_EXTENTS 1024

enum iol_party {
    IOL_NOBODY,
    IOL_WRITER,
    IOL_DAEMON
};

/* The bytes from `start` to the next extent's belong at `offset`. */
struct iol_extent {
    _Atomic uint64_t offset;
    _Atomic uint32_t start;
};

struct iol_journal {
    /* First, so that the daemon can keep the other half of its iovec in a private page before this one. */
    _Atomic size_t daemon_length;
    void *writer_base;
    _Atomic size_t writer_length;

    /* From the top: a serial number that every taking of the turn raises, the bytes written out, and the holder. */
    _Atomic uint64_t turn;
    _Atomic int32_t writer_thread, writer_pid;
    _Atomic int32_t error; /* the first errno value that writing out met */
    _Atomic uint32_t accepted;

    /* Set before the last writing out. A writer that sees it after appending writes out for itself. */
    _Atomic uint32_t closed;

    _Alignas(64) _Atomic uint32_t used, extent_count;
    struct iol_extent extents[IOL_JOURNAL_EXTENTS];
    _Alignas(64) char bytes[IOL_JOURNAL_BYTES];
};

_Static_assert(offsetof(struct iol_journal, writer_length) - offsetof(struct iol_journal, writer_base) ==
                   offsetof(struct iovec, iov_len),
               "the writer's iovec");

struct iol_flusher {
    enum iol_party party;
    int fd;
    struct iovec *vector;
    /* True if the other party is dead or stopped, and so not inside a system call. */
    bool (*other_halted)(void *context);
    void *context;
    uint64_t written; /* bytes */
};

/* Writes out what has been appended so far. False if the other party is at it; try again. Never waits. */
bool iol_journal_flush(struct iol_journal *journal, struct iol_flusher *flusher);

bool iol_journal_pending(const struct iol_journal *journal);

/* For the writer, one thread at a time. False if there is no room. */
bool iol_journal_append(struct iol_journal *journal, const void *bytes, uint32_t length, uint64_t offset);

/* For the writer: starts again from the beginning, if everything has been written out. */
void iol_journal_rewind(struct iol_journal *journal);

#endif
