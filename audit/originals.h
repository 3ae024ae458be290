/* Owns the list by which the shim puts originals in the place of their copies, when a program reads its own maps. */
#ifndef AUDIT_ORIGINALS_H
#define AUDIT_ORIGINALS_H

#include "audit/link_map.h"

/* Before the copy is mapped. False if there is no room, and the original must then be used. */
bool originals_add(const char *copy, const char *path, struct file_id original);

/* The daemon follows a mapping, so the shim must have it take a last look. */
void originals_note_followed(void);

/* Looks in an object for the shim, and gives it the list. */
void originals_share(const struct link_map *map);

#endif
