/* The memory that ceiling-holder fills and libceiling.so maps: this index, and then the files' bytes. */
#ifndef WORKLOADS_PROBES_CEILING_H
#define WORKLOADS_PROBES_CEILING_H

#include <stddef.h>
#include <stdint.h>
#include <sys/mman.h>
#include <sys/stat.h>

#define CEILING_SLOTS 65536
#define CEILING_HUGE_PAGE ((size_t)2 << 20)

struct held_file {
    uint64_t device, inode, start, size; /* `start` is 0 in an unused slot */
};

_Static_assert(CEILING_SLOTS * sizeof(struct held_file) == CEILING_HUGE_PAGE, "the index is one huge page");

/* The file's slot, or the unused one where it belongs. */
static inline struct held_file *ceiling_slot(struct held_file *index, const struct stat *status)
{
    uint64_t slot = status->st_ino % CEILING_SLOTS;
    while (index[slot].start && (index[slot].inode != status->st_ino || index[slot].device != status->st_dev))
        slot = (slot + 1) % CEILING_SLOTS;
    return &index[slot];
}

/* At an address that huge pages can have. */
static inline void *ceiling_map(int fd, size_t bytes, int protection)
{
    char *room = mmap(NULL, bytes + CEILING_HUGE_PAGE, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (room == MAP_FAILED)
        return MAP_FAILED;
    return mmap(room + -(uintptr_t)room % CEILING_HUGE_PAGE, bytes, protection, MAP_SHARED | MAP_FIXED, fd, 0);
}

#endif
