/*
 * Admission: whether a description's reads use the cache at all. Each begins with the kernel, which costs nothing,
 * and is reviewed at its first read and then ever more rarely.
 */
#ifndef LIBIOL_FD_ADMISSION_H
#define LIBIOL_FD_ADMISSION_H

#include "libiol/fd/table.h"
#include "libiol/session/bulletin.h"

/* If set, it is asked before a description is admitted, and refuses by returning true. */
extern __attribute__((visibility("hidden"))) bool (*_Atomic iol_admission_veto)(void);

/* False leaves the read to the kernel, with any held-back writes made. The caller settles the offset. */
bool iol_admission_review(struct iol_description *description, int fd, size_t length, off_t offset);

/* The same question, for a read of `length` bytes that is about to be made. Threads may lose counts. */
static inline bool iol_admits(struct iol_description *description, int fd, size_t length, off_t offset)
{
    struct iol_usage *usage = &description->usage;
    if (IOL_LOAD(usage->admission) != IOL_NOT_ADMITTED)
        return true;
    uint32_t reads = IOL_LOAD(usage->reads) + 1;
    uint64_t bytes = IOL_LOAD(usage->bytes) + length;
    if (reads > IOL_LOAD(usage->review_reads) || bytes > IOL_LOAD(usage->review_bytes) || iol_bulletin_alerts())
        return iol_admission_review(description, fd, length, offset);
    IOL_STORE(usage->reads, reads);
    IOL_STORE(usage->bytes, bytes);
    return false;
}

/* A write drops the file from the cache, so reads that alternate with writes would only pay for copies. */
static inline void iol_admission_note_write(struct iol_description *description)
{
    IOL_STORE(description->usage.wrote, true);
    if (IOL_LOAD(description->usage.admission) == IOL_ADMITTED_ON_MERIT)
        IOL_STORE(description->usage.admission, IOL_NOT_ADMITTED);
}

#endif
