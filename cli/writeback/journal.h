/*
 * The format of an area's journal. After a header come records, each of which replaces what earlier ones said of a
 * name, its file and its directory. Numbers are little-endian.
 *
 *   "IOLWBJ" and a version of 16 bits
 *   record    length (32 bits) of what follows the sum; sum (32); kind (8); whether it ends a group (8); body
 *
 * A group counts whole or not at all, so a kill in the middle of a write loses only a call that had not yet returned.
 */
#ifndef CLI_WRITEBACK_JOURNAL_H
#define CLI_WRITEBACK_JOURNAL_H

#include <limits.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define JOURNAL_VERSION 1
#define JOURNAL_HEADER_BYTES 8
#define JOURNAL_RECORD_BYTES (2 * PATH_MAX + 256)
#define JOURNAL_MOST_FILES (1 << 22)

/* What tells one state of a file at the server from another. */
struct fingerprint {
    bool known;
    uint64_t size, inode; /* the inode is 0 where its number does not last */
    int64_t mtime_ns;
};

struct name_state {
    bool doomed, was_directory;
    bool placed;
    bool placing; /* the server may have got it: the outcome of a call is not known */
    bool atomic;  /* it came by a rename or a link, so it must never show part of its file */
    bool hidden;  /* the pusher's own, for a file that is on its way */
    struct fingerprint old;
    int error; /* why pushing it has been given up */
};

struct file_state {
    bool is_symlink;
    bool dirty;
    bool owner_is_set, times_are_set; /* by the job */
    uint32_t user, group, device, block_size;
    int64_t tick_ns;
    struct fingerprint pushed; /* unknown while it is being written */
};

struct directory_state {
    bool mode_is_due;
    bool times_are_due; /* those below if they are set, or else the present, which the journal does not keep */
    bool times_are_set; /* since the job last changed a name in it, so they are due again after each push there */
    uint32_t mode;
    int64_t atime_ns, mtime_ns;
};

enum record_kind {
    RECORD_JOB,     /* path: the trees; other: the id of the boot */
    RECORD_NAME,    /* path, and the states */
    RECORD_MOVING,  /* path, other: a rename is about to be made at the server */
    RECORD_MOVED,   /* the same two */
    RECORD_UNMOVED, /* likewise; it failed */
    RECORD_KINDS
};

struct record {
    enum record_kind kind;
    bool ends_group;
    const char *path, *other;
    uint64_t file; /* 0 for none */
    struct name_state name;
    struct file_state file_state;
    struct directory_state directory;
};

void journal_header(char header[JOURNAL_HEADER_BYTES]);

/* Returns its length. Each text is shorter than PATH_MAX. */
__attribute__((nonnull)) size_t journal_encode(const struct record *record, char bytes[JOURNAL_RECORD_BYTES]);

/* Makes an encoded record the last of its group. */
__attribute__((nonnull)) void journal_end_group(char *bytes);

enum journal_verdict {
    JOURNAL_SOUND, /* to its end, or to a last group that was cut short */
    JOURNAL_DAMAGED,
    JOURNAL_OF_OTHER_VERSION
};

/* Applies each record of each whole group, up to any damage. Its texts point into `bytes`. */
enum journal_verdict journal_parse(const char *bytes, size_t length, void (*apply)(const struct record *record));

#endif
