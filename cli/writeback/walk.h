/* Following a path through a tree as the kernel would, if the server had every change. */
#ifndef CLI_WRITEBACK_WALK_H
#define CLI_WRITEBACK_WALK_H

#include <errno.h>

#include "cli/writeback/lookup.h"

#define WALK_MOST_LINKS 40

/* As a walk's error: only the kernel can tell, as for a path that has grown too long. */
#define WALK_UNCLEAR ENAMETOOLONG

struct walk {
    struct tree *tree;
    struct name *name;             /* the last, which may be missing; NULL if the path leaves the trees */
    bool wants_directory;          /* the path ends in a slash or in dots */
    bool is_indirect;              /* in dots, or in a link and a slash, so it names no entry that could be changed */
    char rest[IOL_WRITEBACK_PATH]; /* the absolute path that goes on outside */

    /* The staged symbolic links on the way, which the kernel cannot follow until they are pushed. */
    struct staged *staged_links[WALK_MOST_LINKS];
    int staged_count, links;
};

/* 0, or the errno value of the walk. After inquiry->waited has been set, nothing in it means anything. */
int walk_path(struct walk *walk, const struct iol_wb_place *place, struct inquiry *inquiry);

#endif
