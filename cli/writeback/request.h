/* One request to the pusher, and what its handlers share. */
#ifndef CLI_WRITEBACK_REQUEST_H
#define CLI_WRITEBACK_REQUEST_H

#include "cli/writeback/walk.h"

struct request {
    struct iol_wb_request asked;
    struct iol_wb_reply reply;
    int pid, given_fd, reply_fd;
    struct inquiry inquiry;
    struct walk walks[2];
    struct name *name, *other; /* of the two places. A file that was asked for by number may have none */
    struct staged *file;       /* of the first */
    struct tree *tree;         /* likewise; NULL if it is in none, or was asked for by number */
};

/* A handler runs under the lock. It returns the call's errno value or 0, or one of these. */
enum {
    PASS = -1,
    DEFERRED = -2,
    AGAIN = -3, /* the lock was given up before anything was changed */
    ELSEWHERE = -4
};
typedef int handler(struct request *request);

/* Has the server catch up with a name and all below it, and leaves them to the real call. PASS, or an errno value. */
int request_give_way(struct name *name);

/* Any staged file at or below the name, or NULL. */
struct staged *request_staged_below(struct name *name);

/*
 * Before a link or a rename to a name outside the trees, about which the job would not ask. PASS once nothing at or
 * below `from` is staged; EBUSY while an open file keeps it so.
 */
int request_leave_trees(struct name *from, struct name *to);

/* For a name that is missing. */
int request_missing(const struct name *name);

/* Whether a change to the name may wait. If that took finding out, `inquiry.waited` is set and the answer is no. */
bool request_may_defer(struct request *request, struct name *name);

/* The same for a new file, which waits for room in the staging area. */
bool request_may_stage(struct request *request, struct name *name);

/* For a handler that may not defer. */
int request_again_or_give_way(const struct request *request, struct name *name);

/* The name is about to lose its file or get another. 0 if it may now; else AGAIN or an errno value. */
int request_free_name(struct name *name);

/* The name has just been given a staged file. */
void request_name_file(struct name *name, struct staged *file, bool atomic);

/* Whether this is a directory of the user's own, whose attributes may wait. */
bool request_owns_directory(const struct request *request);

#endif
