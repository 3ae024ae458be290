/*
 * Job statistics: what a job did and where its time went, for its report. When IOL_LEDGER names a directory, each
 * process keeps its counts in files that it maps there, so they outlive a kill and need no daemon. A stats file is a
 * header and then records of the types below. Times are nanoseconds, and moments are on CLOCK_MONOTONIC.
 *
 * An image is a process from its fork or exec to its next exec or its end.
 */
#ifndef PROTOCOL_JOB_STATS_H
#define PROTOCOL_JOB_STATS_H

#include <string.h>

#include "protocol/counters.h"
#include "protocol/layout.h"

#define IOL_JOB_STATS_MAGIC 0x3247444cU

/* Requests of up to 64 B, 512 B, 4 KiB, 32 KiB, 256 KiB, and larger. */
#define IOL_SIZE_CLASSES 6

/* Calls that took under 10 µs, 100 µs, 1 ms, 10 ms, 100 ms, and longer. */
#define IOL_LATENCY_CLASSES 6

/* What a thread can be doing. Those before IOL_NAMED_ACTIVITIES are charged to a name. */
enum iol_activity {
    IOL_READING,
    IOL_WRITING,
    IOL_OPENING, /* and closing */
    IOL_STATTING,
    IOL_MISSING, /* any call that found no such name */
    IOL_LISTING,
    IOL_SYNCING,
    IOL_NAMING, /* other metadata: access, readlink, rename, chmod and the like */
    IOL_PIPE_READING,
    IOL_PIPE_WRITING,
    IOL_LOADING, /* blocked in exec or the dynamic loader */
    IOL_NAMED_ACTIVITIES,
    IOL_FAULTING = IOL_NAMED_ACTIVITIES, /* blocked in major page faults */
    IOL_WORKING,
    IOL_QUEUED, /* runnable, without a processor */
    IOL_IDLE,   /* blocked on anything else */
    IOL_ACTIVITIES
};

struct iol_job_stats {
    uint32_t magic;
    int32_t pid;
    _Atomic uint64_t used; /* bytes, with this header */
    int64_t started;       /* with the pid, names the image, which may fill several stats files */
    char program[64];
};

enum iol_stats_type {
    IOL_STATS_FILE,
    IOL_STATS_NAME,
    IOL_STATS_IMAGE,
    IOL_STATS_LAUNCH,
    IOL_STATS_SLICE,
    IOL_STATS_CALL,
    IOL_STATS_TYPES
};

struct iol_stats_record {
    _Atomic uint32_t bytes; /* with any path and padding; 0 until the record is whole */
    uint32_t type;
};

/* One for each description of a regular file that the image uses. */
struct iol_file_stats {
    struct iol_stats_record record;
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

enum iol_name_type {
    IOL_TYPE_UNSEEN, /* no call has found it */
    IOL_TYPE_FOUND,  /* of a type that no call has told */
    IOL_TYPE_FILE,
    IOL_TYPE_DIRECTORY,
    IOL_TYPE_PIPE,
    IOL_TYPE_SPECIAL, /* a device, a socket or the like */
};

/* One for each absolute path that the image uses, and one for each kind of descriptor that has none, such as "pipe". */
struct iol_name_stats {
    struct iol_stats_record record;
    struct iol_name_stats *next; /* in the process's own hash table */
    _Atomic uint32_t type;
    _Atomic uint64_t mapped_bytes;
    _Atomic uint64_t
        calls[IOL_NAMED_ACTIVITIES]; /* a missing name counts as its call too; a file's reads and writes are not here */
    _Atomic uint64_t ns[IOL_NAMED_ACTIVITIES];
    _Atomic uint64_t latencies[IOL_LATENCY_CLASSES];
    char path[];
};

/* What the kernel has counted for a thread so far. */
struct iol_thread_sample {
    int64_t at, cpu_ns, queued_ns, sleeps, major_faults, minor_faults;
};

struct iol_image_stats {
    struct iol_stats_record record;
    int32_t parent;
    uint32_t forked; /* else it began with an exec */
    struct iol_thread_sample first;
    int64_t first_cpu_ns, last_cpu_ns; /* of the whole process; the second is 0 if it was killed */
};

/* An exec, from before the call. The next image of that process tells how long it took. */
struct iol_launch_stats {
    struct iol_stats_record record;
    int32_t pid;
    struct iol_thread_sample before;
};

/* A stretch of one thread's time. */
struct iol_slice_stats {
    struct iol_stats_record record;
    int64_t start, end;
    uint64_t cpu_ns; /* how much of it was on a processor, in calls or not */
    uint64_t ns[IOL_ACTIVITIES];
};

/* One of the slower calls. */
struct iol_call_stats {
    struct iol_stats_record record;
    uint32_t activity;
    int32_t thread;
    int64_t start, end;
    char path[];
};

/* No mount takes this long for each request, so a thread that did was asleep for another reason. */
#define IOL_LONGEST_REQUEST_NS 50000000

/* A word at a time, since a path is hashed for each call. The upper half is the better one. */
static inline uint64_t iol_text_hash(const char *text, size_t length)
{
    uint64_t hash = length, word = 0;
    for (; length >= sizeof word; text += sizeof word, length -= sizeof word) {
        memcpy(&word, text, sizeof word);
        hash = (hash ^ hash >> 32 ^ word) * IOL_HASH_MULTIPLIER;
    }
    for (word = 0; length; length--)
        word = word << 8 | (unsigned char)text[length - 1];
    return (hash ^ hash >> 32 ^ word) * IOL_HASH_MULTIPLIER;
}

#endif
