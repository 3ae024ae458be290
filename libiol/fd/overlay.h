/*
 * Owns this process's mappings of stored files. The real file is mapped, and the runs of pages that its copy has are
 * laid over that; a stand-in's mapping is all copy. A shared one goes back to the real file as soon as this process has
 * written or locked anything and the file has changed, so that it sees the process's own writes.
 *
 * It takes no lock. A program that unmaps what another of its threads is using is wrong already.
 */
#ifndef LIBIOL_FD_OVERLAY_H
#define LIBIOL_FD_OVERLAY_H

#include <sys/types.h>

#include "libiol/fd/original.h"

struct iol_map_call {
    void *address;
    size_t length;
    int protection, flags, fd;
    off_t offset;
};

/* Nonzero while there may be any. The calls that are not about a descriptor need to be made only then. */
extern __attribute__((visibility("hidden"))) _Atomic uint32_t iol_overlays_end;

/* These make the mapping and return its address or a negative errno value, or else IOL_PASS. */
long iol_overlay_real_file(const struct iol_map_call *call);
long iol_overlay_stand_in(const struct iol_map_call *call, const struct iol_original *original);

/* Before addresses are unmapped or mapped anew. */
void iol_overlay_unmapping(const void *address, size_t length);

/* Around mremap. The first gives 0, or the error with which it must fail. */
int iol_overlay_remapping(const void *address, size_t length, size_t new_length);
void iol_overlay_remapped(const void *address, const void *new_address, size_t new_length);

/* Before a stand-in's original goes out of reach, or could no longer be opened and closed without harm to a lock. */
void iol_overlays_leave_stand_ins(void);

/* Before the process ends. */
void iol_overlays_finish(void);

/* The file that is mapped at an address, if its pages there may be a copy's; else NULL. */
const struct iol_original *iol_overlay_original_at(uintptr_t address);

#endif
