/*
 * The table of names: what the daemon knows of stable trees, and of the directories and links on the way to them. It is
 * a sparse memfd of its own, which only processes with a stable tree map, read-only.
 *
 *   header     one seqlock for all that follows, and the table's size: less than the most under `ulimit -v`
 *   buckets    hash of (parent, name) -> entry; the used part doubles as the table grows
 *   entries    struct iol_name; 0 is "none" and 1 is "/"
 *   heap       names, link targets and listings, in units of 16 bytes
 *
 * A reader may meet anything while the daemon writes, so every index is masked and every walk is bounded. What it has
 * read counts only if the seqlock has not moved.
 */
#ifndef PROTOCOL_NAMES_H
#define PROTOCOL_NAMES_H

#include <sys/stat.h>

#include "protocol/stable.h"
#include "protocol/view.h"

#define IOL_NAME_BITS 22
#define IOL_MAX_NAMES (1U << IOL_NAME_BITS)
#define IOL_ROOT_NAME 1

#define IOL_NAME_HEAP_UNIT ((size_t)16)
#define IOL_HEAP_UNITS_PER_NAME 8
#define IOL_LISTING_BYTES_PER_NAME ((size_t)32)
#define IOL_MAX_LISTING (IOL_LISTING_BYTES_PER_NAME << IOL_NAME_BITS) /* a listing is shorter than this */

/* A file up to this size is fetched while its reader waits. */
#define IOL_SMALL_COPY (256 << 10)

/* A larger file gets its real descriptor, whose round trips are little beside its size. */
#define IOL_LARGEST_STAND_IN (4 << 20)

#define IOL_LOGGED_WRITES 4096

#define IOL_MINOR_BITS 20

/* What statx says, less what only devices have. */
struct iol_metadata {
    uint64_t inode, size, blocks;
    int64_t atime_ns, mtime_ns, ctime_ns, btime_ns;
    uint32_t device, mount_id; /* the major number is above IOL_MINOR_BITS */
    uint32_t uid, gid, links, block_size;
    uint32_t flags, flags_mask;
    uint16_t mode, mask; /* a mode of 0 is a name that is missing */
};

enum iol_name_flag {
    IOL_NAME_ANCHORED = 1 << 0, /* on the way to a tree, and watched for being moved or replaced */
    IOL_NAME_WATCHED = 1 << 1,  /* a directory, or a file with several links, of which any change rings the doorbell */
    IOL_NAME_UNSERVED = 1 << 2, /* on a local filesystem, or neither a file, a directory nor a link */
    IOL_NAME_RESHAPED = 1 << 3, /* a directory that has gained or lost a name since its attributes were read */
    IOL_NAME_EXHAUSTIVE = 1 << 4, /* a name that its listing lacks is missing, unless it begins with a dot */
    IOL_NAME_EXECUTABLE = 1 << 5, /* its copy may be mapped with PROT_EXEC */
    IOL_NAME_RACY = 1 << 6,       /* its copy is good only until the next check */
    IOL_NAME_OPENED = 1 << 7,     /* a large file without a copy, of whose open the daemon has heard since the check */
    IOL_NAME_ABOVE_MOUNTS = IOL_NAME_OPENED, /* in an unserved directory: it has or may get a remote mount below it */

    /* Of a directory, for protocol/freshness.h. */
    IOL_NAME_VOUCHES = 1 << 8,         /* its times move whenever it gains or loses a name */
    IOL_NAME_VOUCHES_MISSING = 1 << 9, /* and are relied on for missing names too, which a lookup might show sooner */
    IOL_NAME_CACHES_LOOKUPS = 1 << 10, /* the kernel answers them as of the directory's last check */
    IOL_NAME_FRAIL_WATCH = 1 << 11,    /* the mount may replace the inode that its watch is on */
    IOL_NAME_OUTPUT = 1 << 12,         /* a job has written in it, so no --max-age applies */
    IOL_NAME_UNTRUSTED = 1 << 13, /* nothing in it has been checked since its trust ended, so a lock would end none */
};

/* Before any check. It lies before every job's beginning. */
#define IOL_NEVER INT64_MIN

struct iol_name {
    uint32_t next, parent;
    uint32_t name;          /* in the heap */
    uint32_t data;          /* in the heap, or 0: the struct iol_blob of a link's target or a directory's listing */
    uint32_t generation;    /* changes when the entry comes to mean another file */
    uint32_t changes;       /* counts those made on this machine */
    uint32_t retry_ms;      /* until then, what the entry lacks is left to the mount */
    uint32_t lookup_lag_us; /* how much older than the check its lookup of the name may be; the largest is unknown */
    uint16_t flags;
    uint8_t name_length;
    uint8_t granted, denied; /* of R_OK, W_OK and X_OK */
    int64_t checked_ns;      /* when the last check began, on iol_boot_ns's clock */
    int64_t steady_ns;       /* its attributes have been the same since; for a directory, its names too */
    int64_t distrusted_ns;   /* a directory's names must have been checked since; 0 if there is no such time */
    union {
        int64_t listed_ns; /* the same for a directory's listing */
        uint64_t copy;     /* a file's, in the store; 0 for none */
    };
    struct iol_metadata attributes;
};

struct iol_blob {
    uint32_t length;
    char bytes[];
};

/* A listing is these, in the mount's own order. */
struct __attribute__((packed)) iol_listed {
    uint64_t inode;
    uint8_t type, length;
    char name[]; /* without a terminator */
};

static inline bool iol_listed_is_dots(const struct iol_listed *listed)
{
    return listed->length <= 2 && listed->name[0] == '.' && listed->name[listed->length - 1] == '.';
}

#define IOL_EXAMINED_DEVICES 61

struct iol_names {
    _Atomic uint64_t seq;   /* odd while the daemon writes */
    int64_t clock_shift_ns; /* the daemon's iol_clock_shift_ns */
    uint64_t instance;      /* as in struct iol_header */
    uint32_t resets;        /* counts the times that every name was forgotten, as after events were lost */
    uint32_t
        evicted_up_to; /* an entry of no later generation that is gone may have been evicted, and its file be there */
    uint32_t bucket_mask;
    uint32_t bits;                             /* it has room for 1 << bits names */
    uint32_t unexamined[IOL_EXAMINED_DEVICES]; /* by device: new names that may be links to files known under another */
    char store[IOL_STABLE_PATH - 32];          /* the directory of the copies; "" if there is none */

    /* A ring of the generations of the files that were written while a copy of them may have been open. */
    _Atomic uint32_t writes;
    uint32_t written[IOL_LOGGED_WRITES];

    uint64_t view; /* the daemon's own */
    struct iol_foreign_view views[IOL_VIEWS];

    _Alignas(64) uint32_t buckets[];
};

_Static_assert(sizeof(struct iol_name) == 168, "most of what a name costs");

/* A reader may find the header zeroed, which gives a table that lies within any other. */
static inline size_t iol_names_capacity(const struct iol_names *names)
{
    return (size_t)1 << names->bits;
}

/* After the heap there is room for a listing, so that a torn length stays inside. */
static inline size_t iol_names_bytes(unsigned bits)
{
    size_t per_name = sizeof(uint32_t) + sizeof(struct iol_name) + IOL_HEAP_UNITS_PER_NAME * IOL_NAME_HEAP_UNIT;
    return sizeof(struct iol_names) + ((per_name + IOL_LISTING_BYTES_PER_NAME) << bits) + IOL_PAGE;
}

static inline struct iol_name *iol_names_entries(const struct iol_names *names)
{
    return (struct iol_name *)(names->buckets + (iol_names_capacity(names) + 1) / 2 * 2);
}

static inline char *iol_names_heap(const struct iol_names *names)
{
    return (char *)(iol_names_entries(names) + iol_names_capacity(names));
}

static inline size_t iol_names_longest_listing(const struct iol_names *names)
{
    return IOL_LISTING_BYTES_PER_NAME * iol_names_capacity(names) - 1;
}

static inline const struct iol_name *iol_name_at(const struct iol_names *names, uint32_t index)
{
    return &iol_names_entries(names)[index & (iol_names_capacity(names) - 1)];
}

static inline const void *iol_heap_at(const struct iol_names *names, uint32_t unit)
{
    size_t units = IOL_HEAP_UNITS_PER_NAME * iol_names_capacity(names);
    return iol_names_heap(names) + (unit & (units - 1)) * IOL_NAME_HEAP_UNIT;
}

/* NULL unless the daemon has published that one. */
static inline const struct iol_foreign_view *iol_names_view(const struct iol_names *names, uint64_t id)
{
    for (const struct iol_foreign_view *view = names->views; id && view < names->views + IOL_VIEWS; view++)
        if (view->id == id)
            return view;
    return NULL;
}

static inline uint64_t iol_names_begin(const struct iol_names *names)
{
    return IOL_ACQUIRE(names->seq);
}

/* Pairs with the fences in the daemon's table_lock and table_unlock. */
static inline bool iol_names_held(const struct iol_names *names, uint64_t seq)
{
    atomic_thread_fence(memory_order_acquire);
    return !(seq & 1) && IOL_LOAD(names->seq) == seq;
}

uint32_t iol_name_hash(uint32_t parent, const char *name, size_t length);

/* 0 if the table lacks it. */
uint32_t iol_name_find(const struct iol_names *names, uint32_t parent, const char *name, size_t length);

/* Writes an entry's canonical path so that it ends just before `end`. Returns its start, or NULL if that is before
 * `limit`. */
char *iol_name_prepend_path(const struct iol_names *names, uint32_t index, const char *limit, char *end);

/* The same from the start of `path`, with a terminator. */
bool iol_name_path(const struct iol_names *names, uint32_t index, char path[IOL_STABLE_PATH]);

void iol_copy_path(const struct iol_names *names, uint64_t copy, char path[IOL_STABLE_PATH]);

uint64_t iol_device_of(const struct iol_metadata *attributes);
void iol_metadata_to_stat(const struct iol_metadata *attributes, struct stat *status);
struct timespec iol_timespec_of(int64_t ns);

/*
 * A file that came from a pack, on a mount that numbers files as it meets them, has a number from a range of its own
 * until it is checked. The numbers fit in a double.
 */
#define IOL_PROVISIONAL_INODES 0x1f101000000000ULL

static inline uint64_t iol_provisional_inode(uint32_t generation)
{
    return IOL_PROVISIONAL_INODES | generation;
}

static inline bool iol_inode_is_provisional(uint64_t inode)
{
    return inode >> 32 == IOL_PROVISIONAL_INODES >> 32;
}

static inline bool iol_everyone_reads(const struct iol_metadata *attributes)
{
    const unsigned everyone = S_IRUSR | S_IRGRP | S_IROTH;
    return (attributes->mode & everyone) == everyone;
}

/* Whether a caller with these wants takes the path of a copy of that size. */
static inline bool iol_wants_copy_of(unsigned wants, uint64_t size)
{
    return wants & IOL_WANT_COPY && (size <= IOL_LARGEST_STAND_IN || wants & (IOL_WANT_WHOLE | IOL_WANT_CODE));
}

/* A watch on its directory tells of a change to a file, unless that is made through another of the file's names. */
static inline bool iol_needs_own_watch(const struct iol_metadata *attributes)
{
    return S_ISDIR(attributes->mode) || (S_ISREG(attributes->mode) && attributes->links > 1);
}

#endif
