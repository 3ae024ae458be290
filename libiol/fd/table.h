/*
 * The descriptor table: what each descriptor of this process refers to. It takes no lock and never calls malloc, so
 * it is safe in signal handlers and across fork. Forgetting a descriptor is always safe once its offset is shared:
 * the next use finds out afresh.
 */
#ifndef LIBIOL_FD_TABLE_H
#define LIBIOL_FD_TABLE_H

#include "libiol/cache/source.h"
#include "libiol/threads.h"
#include "protocol/job_stats.h"

#define IOL_TABLE_ROW 256
#define IOL_TABLE_ROWS 4096

enum iol_kind {
    IOL_UNSEEN,   /* opened, not yet used */
    IOL_SEEING,   /* another thread is finding out */
    IOL_CACHED,   /* a regular file whose reads may use the cache */
    IOL_UNCACHED, /* a regular file whose reads may not, for `reason` */
    IOL_FOREIGN,  /* anything else */
};

/*
 * A position is an offset shifted left by one, with IOL_AHEAD if the kernel has not been told. While the kernel has
 * the offset it is negative: the mark of the only thread that has used it there, or else IOL_IN_KERNEL.
 */
#define IOL_AHEAD 1
#define IOL_IN_KERNEL (-1)

enum iol_admission {
    IOL_NOT_ADMITTED,
    IOL_ADMITTED_ON_MERIT, /* until this process writes through the description */
    IOL_ADMITTED,
};

/* What a description has asked of the kernel while it was not admitted; see admission.h. */
struct iol_usage {
    _Atomic uint8_t admission;
    atomic_bool wrote; /* since the last review */
    _Atomic uint32_t reads, reviewed_reads, review_reads;
    _Atomic uint64_t bytes, review_bytes;
    _Atomic uint64_t displacement; /* the offset less `bytes`, at the last review */
};

struct iol_writer;
struct iol_original;

/* An open file description, shared by the descriptors that dup made. Its memory is never unmapped. */
struct iol_description {
    _Atomic int64_t position;
    _Atomic uint8_t kind;
    uint8_t reason;
    atomic_bool shared; /* something besides this table can use the kernel's offset */
    _Atomic uint32_t references;
    struct iol_file_stats *file_stats;
    struct iol_usage usage;
    struct iol_source source;

    int flags;
    uint32_t opened_ms; /* 0 unless this process opened it */
    atomic_bool excluded;
    _Atomic uint16_t upkeep_guards, program_guards; /* see guard.h */
    _Atomic uintptr_t giver;                        /* the thread that is giving the offset back */
    _Atomic int64_t guess;                          /* at a shared offset, or -1 */
    _Atomic uint64_t written;                       /* bytes */
    _Atomic uint32_t small_writes;
    _Atomic int late_error; /* of a write that was made behind */
    struct iol_writer *_Atomic writer;

    /* In a stable tree; see stand_in.h. */
    _Atomic uint8_t role;
    struct iol_original *original;
};

struct iol_row {
    struct iol_description *_Atomic entries[IOL_TABLE_ROW];
    struct iol_description pool[IOL_TABLE_ROW];
};

#pragma GCC visibility push(hidden)
extern struct iol_row iol_first_row;
extern struct iol_row *_Atomic iol_rows[IOL_TABLE_ROWS]; /* the others */
extern struct iol_description iol_foreign; /* stands for every descriptor known not to be a regular file */
extern atomic_bool iol_table_on;
extern bool iol_admits_all; /* each description is admitted from the start */
#pragma GCC visibility pop

extern IOL_THREAD_LOCAL unsigned iol_guards_held;

static inline bool iol_table_usable(void)
{
    return IOL_LOAD(iol_table_on) && !iol_borrowed_memory;
}

static inline struct iol_description *iol_table_get(int fd)
{
    if ((unsigned)fd >= IOL_TABLE_ROW * IOL_TABLE_ROWS || !iol_table_usable())
        return NULL;
    struct iol_row *row = fd < IOL_TABLE_ROW ? &iol_first_row : IOL_ACQUIRE(iol_rows[fd / IOL_TABLE_ROW]);
    return row ? IOL_ACQUIRE(row->entries[fd % IOL_TABLE_ROW]) : NULL;
}

/* A description for `fd` with one reference and the kernel's offset, not yet in the table. NULL if there is no room. */
struct iol_description *iol_description_new(int fd, int flags);
bool iol_description_hold(struct iol_description *description);
void iol_description_release(struct iol_description *description);

/*
 * Each takes over the caller's reference. iol_table_set replaces any entry, and waits until no other thread is at its
 * upkeep; iol_table_add yields to one.
 */
bool iol_table_set(int fd, struct iol_description *description);
void iol_table_add(int fd, struct iol_description *description);

/* Maps zeros, unless another thread has; they take memory only once they are touched. False if that fails. */
bool iol_map_once(void *_Atomic *place, size_t bytes);

/* No descriptor at or above this is in the table. */
int iol_table_end(void);

/* The description of a regular file, with its kind found out; else NULL. Adds descriptors that were inherited. */
struct iol_description *iol_describe(int fd);

/* After the program's own fstat, which spares the table one. */
void iol_table_examined(int fd, const struct stat *status);

/* Tells the kernel the offset, and stops keeping it. */
void iol_give_back(struct iol_description *description, int fd);

/* This thread's mark, in a position. */
static inline int64_t iol_own_mark(void)
{
    return -(int64_t)((uintptr_t)&iol_borrowed_memory >> 1) - 2;
}

/* True if this thread may use the kernel's offset without iol_give_back. */
static inline bool iol_given_back(struct iol_description *description)
{
    int64_t position = IOL_LOAD(description->position);
    return position == IOL_IN_KERNEL || position == iol_own_mark();
}

/*
 * The position, taking the offset back from the kernel if nothing else can be using it. If it is negative, the caller
 * may use the kernel's.
 */
int64_t iol_position(struct iol_description *description, int fd);

#endif
