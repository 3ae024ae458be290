/* Lays the stored pages of a program or a library over the mapping of its original, before any has been relocated. */
#ifndef AUDIT_OVERLAY_H
#define AUDIT_OVERLAY_H

#include "audit/trees.h"

struct object {
    const char *path; /* absolute */
    uintptr_t base;
    struct segments segments;
    const struct file_id *id; /* of the file that is mapped; NULL if `path` cannot lead to another */
    bool is_sought;           /* debuggers and profilers will look for it from outside */
};

void overlay_stored_pages(const struct object *object);

#endif
