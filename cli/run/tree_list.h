/* Building a job's list of trees, as protocol/trees.h describes it. These fail with one line on a bad path. */
#ifndef CLI_RUN_TREE_LIST_H
#define CLI_RUN_TREE_LIST_H

#include "common/mounts.h"
#include "protocol/stable.h"

/* One spelling of a tree. */
void tree_list_add(char trees[IOL_STABLE_TREES], const char *path);

/* A directory that exists, under each of its spellings, or the slow mounts below it. False if it has none to serve. */
bool tree_list_add_named(char trees[IOL_STABLE_TREES], const char *typed, const char *canonical,
                         const struct mounts *mounts);

/* Every slow mount, and the automounter's directories. It asks no server, so one that hangs does not matter. */
void tree_list_add_auto(char trees[IOL_STABLE_TREES], const struct mounts *mounts);

/* A directory that need not exist yet. */
void tree_list_exclude(char trees[IOL_STABLE_TREES], const char *typed);

/* Whether `--auto` takes this mount. */
bool tree_list_suits(const struct mounts *mounts, const struct mount *mount);

#endif
