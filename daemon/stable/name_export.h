/* Saving what the table knows under a path; name_import.h is the reverse. */
#ifndef DAEMON_STABLE_NAME_EXPORT_H
#define DAEMON_STABLE_NAME_EXPORT_H

#include "daemon/stable/path_list.h"
#include "daemon/stable/saved_name.h"

struct name_export {
    /* Each name in turn, with the id of its copy in the store or 0. Its texts last for the call. */
    void (*put)(struct name_export *self, const struct saved_name *name, uint64_t copy_id);
    int64_t now_ns; /* from which ages are counted */

    uint32_t count, trees;
    uint32_t racy; /* copies that were left out */
};

/* Adds the directories to check first: one that has changed has lost its check, and all below it would be left out. */
void name_export_prepare(const char *path, struct path_list *to_check);

/* `path` is canonical. A file's tree is its directory, with nothing else in it. */
void name_export_tree(struct name_export *export, const char *path);

#endif
