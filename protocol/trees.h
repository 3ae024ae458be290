/*
 * A job's list of trees, as IOL_STABLE holds it. Its items are separated by colons, and compared as text only.
 *
 *   /PATH    a stable tree. It may be listed under several spellings
 *   -/PATH   a directory that is not stable, though a tree holds it. A tree below it is stable again
 *   auto     so is every slow mount that the list does not name
 */
#ifndef PROTOCOL_TREES_H
#define PROTOCOL_TREES_H

#include <stdbool.h>
#include <stddef.h>

#define IOL_TREES_AUTO "auto"
#define IOL_TREES_EXCLUDED '-'

/* What follows a tree's spelling in an absolute path, or NULL if it begins with none or is excluded. */
const char *iol_stable_match(const char *trees, const char *path);

/* Whether an absolute path is in an excluded directory, and in no tree below that. */
bool iol_trees_exclude(const char *trees, const char *path);

/* Whether some excluded directory has this last name. With a length of 0, whether there is any. */
bool iol_trees_exclude_name(const char *trees, const char *name, size_t length);

bool iol_trees_are_auto(const char *trees);

#endif
