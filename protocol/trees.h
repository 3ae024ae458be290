/*
 * A job's list of trees, as IOL_STABLE holds it. Its items are separated by colons, and compared as text only.
 *
 *   /PATH    a stable tree. It may be listed under several spellings
 *   -/PATH   a directory that is not stable, though a tree holds it. A tree below it is stable again
 *   auto     so is every slow mount that the list does not name
 *
 * Ages are items too, each with a colon after it. They are kept in IOL_STABLE_JOB, and go before the trees in a
 * request.
 *
 *   @NS/PATH   the --max-age, in nanoseconds, of what lies there. The deepest counts, and of those the first
 */
#ifndef PROTOCOL_TREES_H
#define PROTOCOL_TREES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define IOL_TREES_AUTO "auto"
#define IOL_TREES_EXCLUDED '-'
#define IOL_TREES_AGE '@'

/* What follows a tree's spelling in an absolute path, or NULL if it begins with none or is excluded. */
const char *iol_stable_match(const char *trees, const char *path);

/* Whether an absolute path is in an excluded directory, and in no tree below that. */
bool iol_trees_exclude(const char *trees, const char *path);

/* Whether some excluded directory has this last name. With a length of 0, whether there is any. */
bool iol_trees_exclude_name(const char *trees, const char *name, size_t length);

bool iol_trees_are_auto(const char *trees);

/* For an absolute path, by the ages at the front of `items`; 0 if none covers it. */
int64_t iol_age_of(const char *items, const char *path);

/* What follows those ages. */
const char *iol_ages_skip(const char *items);

#endif
