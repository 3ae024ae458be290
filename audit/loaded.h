/*
 * Keeps one file from being loaded twice. The loader tells files apart by device and inode, so a library that came
 * from a copy is given its original's. It is then recognised under any name, with or without the daemon.
 */
#ifndef AUDIT_LOADED_H
#define AUDIT_LOADED_H

#include "audit/trees.h"

/* The program's map, which heads the list of the others. */
void loaded_start(struct link_map *program);

/* False when no more copies can be recorded. */
bool loaded_has_room(void);
void loaded_add_copy(struct link_map *map, const struct answer *original);
void loaded_remove(const struct link_map *map);

/* The loaded library that is this file, or NULL. `copy` is its copy's id, if it has one. */
struct link_map *loaded_find(const struct answer *original, const struct file_id *copy);

/* Has the loader take the file with this id for `map`, until loaded_settle. */
void loaded_pose(struct link_map *map, struct file_id id);
void loaded_settle(void);

/* The loader is about to open `path` itself. `twin` is the library that this is known to be, or NULL. */
void loaded_expect(const char *path, struct link_map *twin);

#endif
