#include "libiol/session/lookup.h"

/* The daemon rewrites a record in nanoseconds, unless it is stopped halfway. */
#define TRIES 100

bool iol_find_file(const struct iol_tables *tables, uint64_t device, uint64_t inode, struct iol_record *record)
{
    uint32_t index = IOL_ACQUIRE(tables->file_buckets[iol_identity_hash(device, inode) % IOL_FILE_BUCKETS]);
    for (int step = 0; index && step < IOL_LONGEST_CHAIN + TRIES; step++) {
        const struct iol_file *file = &tables->files[index];
        uint64_t seq = IOL_ACQUIRE(file->seq);
        if (IOL_LOAD(file->device) != device || IOL_LOAD(file->inode) != inode) {
            index = IOL_ACQUIRE(file->next);
            continue;
        }
        record->ctime_ns = IOL_LOAD(file->ctime_ns);
        record->tag = IOL_LOAD(file->tag);
        record->retry_ms = IOL_LOAD(file->retry_ms);
        record->state = IOL_LOAD(file->state);
        record->reason = IOL_LOAD(file->reason);
        if (iol_version_at(tables, seq, &record->version))
            return true;
    }
    return false;
}
