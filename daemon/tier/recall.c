#include "daemon/tier/recall.h"

#include <stdlib.h>

#include "daemon/base/counts.h"
#include "daemon/base/settings.h"
#include "daemon/tier/spill.h"

static void give_up(struct entry *entry)
{
    COUNT(SPILL_READ_ERRORS)++;
    if (entry)
        batches_forget(entry);
}

bool recall_begin(struct recall *recall, const struct slot *slot, struct reading *reading)
{
    if (tier_locate(slot->file, buffers_block(slot)) != TIER_SPILL)
        return false;
    struct entry *entry = index_find(slot->file->data_version, buffers_block(slot));
    struct batch *batch = entry->batch;
    int fd = spill_open(batch->number);
    if (fd < 0) {
        give_up(entry);
        return false;
    }
    bool whole = settings.spill_reads_batch;
    size_t start = whole ? 0 : entry->offset & -IOL_PAGE;
    size_t size = ((whole ? batch->used : entry->offset + entry->size) - start + IOL_PAGE - 1) & -IOL_PAGE;
    char *bytes = whole ? batches_allocate() : aligned_alloc(IOL_PAGE, size);
    if (!bytes) {
        spill_close(fd);
        return false;
    }
    batch->loading = whole;
    *recall = (struct recall){tier_name(slot), batch->number, entry->offset - start, entry->size, whole, {bytes, size}};
    reading->fd = fd;
    reading->offset = start;
    reading->parts = &recall->part;
    return true;
}

bool recall_finish(struct recall *recall, const struct slot *slot, const struct reading *reading)
{
    char *bytes = recall->part.iov_base;
    spill_close(reading->fd);
    COUNT(SPILL_READ_BYTES) += reading->result > 0 ? reading->result : 0;
    bool good = reading->result == (ssize_t)recall->part.iov_len &&
                record_decode(&recall->name, bytes + recall->skip, recall->size, buffers_bytes(slot));

    /* Its batch may have been discarded meanwhile. */
    struct entry *entry = index_find(recall->name.data_version, recall->name.block);
    if (entry && entry->batch->number != recall->batch_number)
        entry = NULL;
    if (entry)
        entry->batch->loading = false;
    if (!recall->whole_batch)
        free(bytes);
    else if (good && entry)
        batches_take_back(entry->batch, bytes);
    else
        batches_release(bytes);

    if (!good)
        give_up(entry);
    COUNT(SPILL_HITS) += good;
    return good;
}
