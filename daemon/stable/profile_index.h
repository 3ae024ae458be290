/* Owns the labels of the profiles in the store. They are a record there too: "iol-labels 1", and a label on each line.
 */
#ifndef DAEMON_STABLE_PROFILE_INDEX_H
#define DAEMON_STABLE_PROFILE_INDEX_H

#include "daemon/stable/profile_label.h"

/* Begins to read the record, the first time. */
void profile_index_load(void);

/* It replaces any label of the same command. */
void profile_index_add(const struct profile_label *label);

/* The oldest first. */
const struct profile_label *profile_index_labels(uint32_t *count);

#endif
