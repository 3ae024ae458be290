/* What the daemon knows of paths in the job's stable trees. */
#ifndef AUDIT_TREES_H
#define AUDIT_TREES_H

#include <link.h>

#include "audit/link_map.h"
#include "protocol/loaded.h"

struct answer {
    struct file_id id; /* of the original, as are the next two */
    uint64_t size;
    int64_t mtime_ns;
    struct iol_copy_paths paths; /* `copy` is "" unless there is one that may be mapped executable */
};

/* Reads the environment. False if it names no tree, or does not preload the shim. */
bool trees_start(void);

/* Looks in an object for the shim, which knows when the process has confined itself and may no longer ask. */
void trees_find_shim(const struct link_map *map);

/* The process may have changed its user or its root since the last question. */
void trees_forget_view(void);

/* The absolute form of a path, as the loader would make it. False if it does not fit. */
bool trees_absolute(char absolute[IOL_STABLE_PATH], const char *path);

/* Whether asking about an absolute path is worth while. Asks neither the daemon nor a server. */
bool trees_hold(const char *path);

/* For a path that they hold. `answer` is filled if it is found. */
enum iol_outcome trees_ask(const char *path, unsigned wants, struct answer *answer);

/* After a question about it. The memfd of the reply to IOL_OP_LOADED, or -1. */
int trees_tell_loaded(const struct iol_loaded_object *object);

#endif
