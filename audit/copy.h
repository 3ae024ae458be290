/* The checks of a copy before it stands in for its original. */
#ifndef AUDIT_COPY_H
#define AUDIT_COPY_H

#include "audit/trees.h"

/* A descriptor of the copy, or -1 if there is none or it has the wrong size. */
int copy_open(const struct answer *answer, struct file_id *id);

/* False for all that the loader might refuse, since it would name the copy in its message and not try the original. */
bool copy_is_library(const struct answer *answer, struct file_id *id);

#endif
