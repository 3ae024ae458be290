/*
 * Copies by their parts. A file of over STORE_SMALL_FILE bytes has a sparse copy, which may hold any of its pages and
 * is charged for those alone. A page becomes visible in the copy's map once it is written and summed, and never
 * changes.
 *
 * `struct store_parts` is such a copy, opened; a small copy opens too, and takes no writes. Unless it says otherwise,
 * each function is for the event loop and never blocks.
 */
#ifndef DAEMON_STORE_PARTS_H
#define DAEMON_STORE_PARTS_H

#include "daemon/base/lane.h"
#include "daemon/store/copy.h"
#include "protocol/chunks.h"

struct store_parts;

/* Where maps are kept, so that clients may read them. `allocate` gives NULL when there is no room. */
struct store_map_memory {
    void *(*allocate)(size_t bytes);
    void (*free)(void *map, size_t bytes);
};

void store_parts_start(struct store_map_memory memory);

struct parts_order {
    const char *path, *origin;
    uint64_t version, size;
    int64_t known_ns; /* when the original was seen to have this version, on iol_boot_ns's clock; or 0 */
    bool executable;
    bool unproven; /* the pages to come were read with other credentials, or on another machine */
    struct store_terms terms;
};

/* Opens a copy that the store has. NULL without memory. */
struct store_parts *store_parts_open(struct copy *copy);

/* Opens a new and empty copy, which replaces any with its key. NULL if the file is small, or there is no room. */
struct store_parts *store_parts_create(const struct parts_order *order);

struct store_parts *store_parts_hold(struct store_parts *parts);
void store_parts_release(struct store_parts *parts);

/* NULL once the copy has left the store. Tasks on it then do no harm, and no good. */
struct copy *store_parts_copy(const struct store_parts *parts);

/* It lasts while the parts are held, and any thread may read it. It is empty until the first task has loaded it. */
const struct iol_chunk_map *store_parts_map(const struct store_parts *parts);
bool store_parts_loaded(const struct store_parts *parts);

/* Work on a copy. Embed it, and fill in the first two fields. */
struct parts_task {
    void (*run)(struct parts_task *task);  /* on a thread; may be NULL */
    void (*done)(struct parts_task *task); /* afterwards, in the event loop; it may free the task */
    struct store_parts *parts;             /* held until `done` returns */

    /* The store's own. */
    struct task task;
    struct lane *lane;
    enum urgency urgency;
    uint64_t room, written;
    int error;
    TAILQ_ENTRY(parts_task) link;
};

/*
 * Runs the task once the map is loaded, on `lane`, or with NULL on one for the local disk. It may write `room` bytes,
 * for which others are evicted. False, and nothing is called, if there is no such room.
 */
bool store_parts_submit(struct store_parts *parts, struct parts_task *task, uint64_t room, struct lane *lane,
                        enum urgency urgency);

/*
 * These are for `run`, and return 0 or an errno value. A write begins at a page, and ends at one or with the file;
 * pages that are stored already are skipped. A check that finds damage gives EIO, and the copy is dropped before
 * `done`.
 */
int store_parts_write(struct parts_task *task, uint64_t offset, const char *bytes, size_t length);
int store_parts_check(struct parts_task *task, struct iol_range range);

/* For any thread: a descriptor of the copy, from which pages that are IOL_PAGE_CHECKED may be read; or -1. */
int store_parts_open_file(const struct store_parts *parts);

/* Whether any task is under way. */
bool store_parts_busy(void);

#endif
