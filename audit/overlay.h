/* Lays the pages of a copy over an object that was mapped from its original, before any of it has been relocated. */
#ifndef AUDIT_OVERLAY_H
#define AUDIT_OVERLAY_H

#include "audit/trees.h"

struct object {
    uintptr_t base;
    struct segments segments;
    struct file_id id; /* of the file that is mapped */
    bool is_sought;    /* debuggers and profilers will look for it from outside */
};

/* Whether the file at `path` is the one of which the answer tells, as it was then. `id` gets its own. */
bool overlay_matches(const char *path, const struct answer *answer, struct file_id *id);

void overlay_copy(const struct object *object, const struct answer *answer);

#endif
