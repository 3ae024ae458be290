/*
 * Job statistics: what a job did to each file, for its report. When IOL_LEDGER names a directory, each process keeps
 * its counts in files that it maps there, so they outlive a kill and need no daemon. A stats file is a header and
 * then per-file records, each followed by its path; one is added for each description of a regular file that the
 * process uses.
 */
#ifndef PROTOCOL_JOB_STATS_H
#define PROTOCOL_JOB_STATS_H

#include "protocol/counters.h"
#include "protocol/layout.h"

#define IOL_JOB_STATS_MAGIC 0x3147444cU

/* Requests of up to 64 B, 512 B, 4 KiB, 32 KiB, 256 KiB, and larger. */
#define IOL_SIZE_CLASSES 6

struct iol_job_stats {
    uint32_t magic;
    int32_t pid;
    _Atomic uint64_t used; /* bytes, with this header */
    char program[64];
};

struct iol_file_stats {
    _Atomic uint32_t record_bytes; /* with the path and padding; 0 until the record is whole */
    uint64_t device, inode, size;
    _Atomic uint64_t read_calls, read_bytes, hit_calls, hit_bytes;
    _Atomic uint64_t sequential_calls, next_offset;
    _Atomic uint64_t seeks, syscalls_avoided;
    _Atomic uint64_t write_calls, write_bytes;
    _Atomic uint64_t stdio_calls, stdio_bytes, stdio_seeks, stdio_fallbacks, copies_avoided;
    _Atomic uint64_t sizes[IOL_SIZE_CLASSES];
    _Atomic uint64_t reasons[IOL_REASONS];
    char path[];
};

#endif
