/* Putting originals in the place of their copies, in the text of /proc/PID/maps, smaps and numa_maps. */
#ifndef LIBIOL_PATH_MAPS_TEXT_H
#define LIBIOL_PATH_MAPS_TEXT_H

#include "protocol/stable.h"

enum iol_maps_format {
    IOL_MAPS,
    IOL_SMAPS,
    IOL_NUMA_MAPS
};

struct iol_mapped_file {
    uint64_t device, inode;
    char path[IOL_STABLE_PATH];
};

/* False unless the copy with this last name is known to be mapped at that address. */
typedef bool iol_original_finder(uintptr_t address, const char *copy_name, struct iol_mapped_file *original);

/* The last name in the first path of the text that looks like a copy's; NULL if there is none. */
const char *iol_maps_find_copy(const char *text, size_t length);

/* Writes the new text to `fd`, and says whether all of it went. It takes no lock and no memory but a little stack. */
bool iol_maps_rewrite(const char *text, size_t length, enum iol_maps_format format, iol_original_finder *find, int fd);

#endif
