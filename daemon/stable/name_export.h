/* Saving what the table knows under a path; name_import.h is the reverse. */
#ifndef DAEMON_STABLE_NAME_EXPORT_H
#define DAEMON_STABLE_NAME_EXPORT_H

#include "cache/map.h"
#include "daemon/stable/path_list.h"
#include "daemon/stable/saved_name.h"
#include "daemon/store/copy.h"

struct name_export {
    /* Each name in turn, with its copy in the store or NULL. Its texts last for the call. */
    void (*put)(struct name_export *self, const struct saved_name *name, const struct copy *copy);
    int64_t now_ns; /* from which ages are counted */

    uint32_t count, trees;
    uint32_t racy;          /* copies that were left out */
    struct map directories; /* its own */
};

/* Adds the directories to check first: one that has changed has lost its check, and all below it would be left out. */
void name_export_prepare(const char *path, struct path_list *to_check);

/* `path` is canonical. A file's tree is its directory, with nothing else in it. */
void name_export_tree(struct name_export *export, const char *path);

/* The copy that would be saved with the file at a canonical path, or NULL. */
const struct copy *name_export_copy_at(const char *path);

/* These two are for a path that has such a copy. This one tells a program or a library. */
bool name_export_is_code(const char *path);

/*
 * Saves one such file, once. The directories above it are saved by name alone, up to its mount, so the result says
 * where copies belong and is not for name_import.h.
 */
void name_export_file(struct name_export *export, const char *path);

void name_export_free(struct name_export *export);

#endif
