/*
 * What the pusher knows: a tree of names from the root directory down, and the staged files that some of them have.
 *
 * The state is what should be, and not a list of calls. So a file that is renamed before its turn is only ever written
 * under its last name, and one that is removed is never written. A name is in one of these states:
 *
 *   file  placed  doomed   The job sees       The server has
 *   -     -       -        what `status` says the same
 *   -     -       yes      nothing            `old`, which is to be removed
 *   yes   -       -        the staged file    nothing
 *   yes   -       yes      the staged file    `old`, which is to be replaced
 *   yes   yes     -        the staged file    that file; an older state of it if the file is dirty
 *
 * One lock guards all of it; see lock.h. Names, directories and files are never freed while the pusher runs.
 */
#ifndef CLI_WRITEBACK_NAMES_H
#define CLI_WRITEBACK_NAMES_H

#include <limits.h>
#include <stdatomic.h>
#include <sys/queue.h>
#include <sys/stat.h>

#include "cli/writeback/journal.h"
#include "protocol/writeback.h"

/* As a name's error: the server has something there that this job neither made nor saw. */
#define ERROR_CONFLICT EEXIST

struct staged {
    uint64_t number;
    struct file_state state;
    LIST_HEAD(, name) names;
    TAILQ_ENTRY(staged) by_age, among_growing;
    struct tree *tree; /* NULL if an earlier pusher made it */
    atomic_bool live;  /* it is in the staging area; a push looks without the lock */
    bool growing;      /* it may have a writer, so that `bytes` may be behind */
    uint64_t bytes, edits;
    int64_t born_ns, pushed_ns, checked_ns;
    int proxies[IOL_WB_LOCKS]; /* of the real file, holding locks for the job; or 0 */
    bool locking;

    bool busy; /* a thread is writing it to the server, and owns the rest */
    uint64_t *sums;
    _Atomic uint64_t sent_bytes; /* others read it, to show progress */
    uint32_t sum_count, sum_capacity;
    int64_t sent_mtime_ns;
};

struct name {
    struct directory *parent, *directory; /* the second once it has been looked into */
    struct name *next_in_bucket, *moving_to;
    STAILQ_ENTRY(name) among_siblings;
    struct staged *file;
    LIST_ENTRY(name) among_links;
    struct name_state state;

    /* What the server has. A mode of 0 is nothing, and S_IFMT is something. */
    struct iol_metadata status;
    bool has_status; /* and not only the type and inode from a listing */
    char *target;    /* of a symbolic link */
    int64_t checked_ns, changed_ns;
    bool through; /* calls that the pusher does not make have changed it, or are about to */
    bool busy;    /* a request is changing it at the server, and other requests wait */

    /* For queue.c. */
    TAILQ_ENTRY(name) in_queue;
    bool queued, unsettled, urgent, pushing, failed;
    uint8_t attempts;
    uint64_t since, named; /* tickets: of the oldest change that is not at the server, and of getting this file */
    int64_t queued_ns, not_before_ns;

    char text[];
};

struct directory {
    struct name *name;
    STAILQ_HEAD(, name) children;
    struct directory_state state;
    int64_t touched_ns; /* when the job last made or removed a name in it, by the clock of file times */

    /* The job saw it change when it made its calls. To see that again as they are pushed would make tar fail. */
    bool disturbed; /* a push has given it new times at the server since they were last read */
    int64_t pushed_ctime_ns, unpushed_ctime_ns; /* the server's, after the pushes and before them */

    /* For lookup.c. */
    bool prepared, loading, surveyed;
    bool managed;    /* it is watched, searchable and ordinary, so that what is known of its names stays true */
    bool complete;   /* the listing had room for every name */
    bool exact;      /* and was as fresh as a lookup */
    int8_t writable; /* 1, -1, or 0 until that is known */
    int watch;
    uint32_t misses, lookups; /* of names that no listing had: ever, and since the last one grew old */
    int64_t listed_ns, distrusted_ns;
    struct tree *tree;
    struct directory *next_to_survey;

    /* For queue.c and lock.c. */
    TAILQ_HEAD(, name) queue;
    TAILQ_ENTRY(directory) among_waiting;
    uint32_t unsettled, pushers, pins;
    bool frozen;
};

/* These make what is not there yet, and ask the server nothing. The path is absolute and canonical. */
struct name *names_at(const char *path);
struct name *names_child(struct directory *parent, const char *text, size_t length);
struct directory *names_directory(struct name *name);
struct staged *names_file(uint64_t number);

/* NULL if there is none. */
struct staged *names_find_file(uint64_t number);
uint64_t names_next_number(void);
size_t names_count(void);

/* False if it does not fit. */
bool names_path(const struct name *name, char path[PATH_MAX]);
bool names_is_within(const struct name *name, const struct name *ancestor);

/* Visits the name and all below it. */
void names_visit(struct name *name, void (*visit)(struct name *name, void *context), void *context);

/* `file` may be NULL. */
void names_set_file(struct name *name, struct staged *file);
uint32_t names_links(const struct staged *file);

/* Follows a rename at the server. */
void names_move(struct name *from, struct name *to);

/* Whether the server is yet to get something of it. */
bool names_is_pending(const struct name *name);

static inline bool names_exists(const struct name *name)
{
    return name->file ? !name->state.hidden : !name->state.doomed && name->status.mode;
}

static inline bool names_is_directory(const struct name *name)
{
    return !name->file && !name->state.doomed && S_ISDIR(name->status.mode);
}

void names_clear(void);

#endif
