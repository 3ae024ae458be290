/*
 * The fields of glibc's link_map that <link.h> leaves out. Their places differ between builds, so they are found in the
 * map of a library whose values are known.
 */
#ifndef AUDIT_LINK_MAP_H
#define AUDIT_LINK_MAP_H

#include <link.h>
#include <stdbool.h>

/* By which the loader tells whether a file that it has opened is already loaded. */
struct file_id {
    uint64_t device, inode;
};

struct segments {
    const ElfW(Phdr) * headers;
    size_t count;
};

/* Offers an object that stays loaded, with its cookie, which lies at the end of its map. Makes no system call. */
void link_map_study(const struct link_map *map, const uintptr_t *cookie);

/* None until a library has been studied with success. */
struct segments link_map_segments(const struct link_map *map);

/* The two below may be used once this is true. */
bool link_map_understood(void);
char *link_map_origin(const struct link_map *map);
struct file_id *link_map_file_id(const struct link_map *map);

/* The value of a tag in the dynamic section, or 0. */
uintptr_t link_map_value(const struct link_map *map, ElfW(Sxword) tag);
const void *link_map_address(const struct link_map *map, ElfW(Sxword) tag);

/* What the object defines under that name, or NULL. */
const void *link_map_symbol(const struct link_map *map, const char *name);

#endif
