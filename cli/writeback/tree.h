/* The job's trees, and what their mounts can do. A call is deferred only if the server has been seen to do its like. */
#ifndef CLI_WRITEBACK_TREE_H
#define CLI_WRITEBACK_TREE_H

#include "cli/writeback/names.h"

struct abilities {
    const char *lack; /* why nothing can be deferred, or NULL */
    bool symlinks, symlink_times, links, any_owner, xattrs, acls;
    int exclusive_rename_error;
    mode_t mask; /* the bits that the server takes from a new file's mode */
    int64_t tick_ns;
    struct iol_metadata new_file;
};

struct tree {
    char *path;
    bool has_lasting_inodes, has_exact_listings;
    bool tried, trying;
    struct abilities can;
    struct tree *next;
};

/* From a list that colons separate. */
void trees_start(const char *list);

/* The tree that an absolute path begins with, or NULL. */
struct tree *trees_find(const char *path);

/* Why some tree is written through, or NULL. */
const char *trees_lack(void);

/*
 * Whether the job may make and remove names in a directory that is managed. Finding out gives up the lock, and then
 * sets `*waited`.
 */
bool tree_is_writable(struct directory *directory, bool *waited);

#endif
