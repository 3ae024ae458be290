/* Finding out what the server has under a name. Each of these may give up the lock. */
#ifndef CLI_WRITEBACK_LOOKUP_H
#define CLI_WRITEBACK_LOOKUP_H

#include "cli/writeback/tree.h"

/* One request. What was found out after it began is good enough for it, whatever has happened since. */
struct inquiry {
    int64_t began_ns;
    bool creates; /* it makes the last name exclusively, so that a collision would be found out */
    bool waited;  /* the lock was given up, so the request must start again */
};

/* Sees to it that the name's type, or with `in_full` its status, is known. 0 or an errno value. */
int lookup_name(struct name *name, struct inquiry *inquiry, bool in_full);

/* Before a look at the names in a directory. */
struct directory *lookup_enter(struct name *name, struct tree *tree, struct inquiry *inquiry);

/* Whether `children` now has every name in it. */
bool lookup_all(struct directory *directory, struct inquiry *inquiry);

/* After a lock, or a name that is written through, what is known of the directory is checked again. NULL is all. */
void lookup_distrust(struct directory *directory);

/* After the pusher has made it. */
void lookup_made_directory(struct name *name, const struct iol_metadata *status, int watch, struct tree *tree);

/* Before a name is removed: fetches its status, and that of more of its siblings the more the job has removed. */
int lookup_for_removal(struct name *name, struct inquiry *inquiry);

/* After a directory has been removed, its siblings are likely to be next. Other threads look into them ahead. */
void lookup_expect_removals(struct directory *directory);
bool lookup_has_surveys(void);
void lookup_survey(void);

#endif
