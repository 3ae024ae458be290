#include "daemon/io/transfer.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "daemon/base/container_of.h"
#include "daemon/base/counts.h"
#include "daemon/base/reader.h"
#include "daemon/coherence/lifecycle.h"
#include "daemon/eviction/replace.h"
#include "daemon/tier/recall.h"
#include "protocol/fault.h"
#include "protocol/filesystem.h"

#define UNREADABLE_MS 200

enum route {
    FROM_PAGE_CACHE,
    DIRECT,
    THROUGH_PAGE_CACHE, /* where O_DIRECT is refused */
    FROM_SPILL,
};

struct transfer {
    struct reading reading;
    struct handle *handle;
    enum route route;
    bool drops_pages;
    uint64_t bytes;
    struct recall recall;
    struct slot *slots[TRANSFER_BLOCKS];
    struct iovec parts[TRANSFER_BLOCKS];
};

static struct transfer transfers[READER_DEPTH];
static uint32_t running, blocks_running;
static void (*announce)(void);

void transfer_start(void (*finished)(void))
{
    announce = finished;
}

uint32_t transfers_running(void)
{
    return running;
}

uint32_t transfer_blocks_running(void)
{
    return blocks_running;
}

static enum iol_residency residency(const struct transfer *transfer)
{
    uint64_t offset = transfer->reading.offset;
    return iol_residency(transfer->handle->fd, offset, transfer->bytes, offset + transfer->bytes - 1);
}

static void submit(struct transfer *transfer, enum route route)
{
    if (route == DIRECT && handles_direct(transfer->handle) < 0)
        route = THROUGH_PAGE_CACHE;
    transfer->route = route;
    /* If any page of the range was there already, it is someone else's, and all are left. */
    transfer->drops_pages = route == THROUGH_PAGE_CACHE && residency(transfer) == IOL_RESIDENT_NONE;
    transfer->reading.fd = route == DIRECT ? transfer->handle->direct_fd : transfer->handle->fd;
    reader_submit(&transfer->reading);
}

static void settle_buffers(const struct transfer *transfer, bool whole)
{
    for (int i = 0; i < transfer->reading.count; i++) {
        /* Declining drops all of the file's buffers, these among them. */
        if (!whole && transfer->slots[i]->file)
            lifecycle_decline(transfer->slots[i]->file, IOL_FALLBACK_UNREADABLE, UNREADABLE_MS);
        buffers_filled(transfer->slots[i]);
    }
}

static void end(struct transfer *transfer, bool whole)
{
    settle_buffers(transfer, whole);
    handles_release(transfer->handle);
    transfer->handle = NULL;
    running--;
    blocks_running -= transfer->reading.count;
    announce();
}

static void aim_at_file(struct transfer *transfer)
{
    transfer->reading.offset = buffers_block(transfer->slots[0]) * IOL_BLOCK;
    transfer->reading.parts = transfer->parts;
}

static void finish(struct reading *reading)
{
    struct transfer *transfer = container_of(reading, struct transfer, reading);
    if (transfer->route == FROM_SPILL) {
        if (recall_finish(&transfer->recall, transfer->slots[0], reading)) {
            end(transfer, true);
        } else {
            aim_at_file(transfer);
            submit(transfer, DIRECT);
        }
        return;
    }
    if (reading->result == -EINVAL && transfer->route == DIRECT) {
        submit(transfer, THROUGH_PAGE_CACHE);
        return;
    }
    if (iol_fault("read"))
        reading->result = -EIO;
    else if (iol_fault("short-read"))
        reading->result /= 2;

    bool whole = reading->result >= (ssize_t)transfer->bytes;
    COUNT(FILL_ERRORS) += !whole;
    if (reading->result > 0)
        counts[transfer->route == FROM_PAGE_CACHE ? IOL_COUNT_COPIED_BYTES : IOL_COUNT_DEVICE_BYTES] += reading->result;
    if (transfer->drops_pages)
        posix_fadvise(reading->fd, (off_t)reading->offset, (off_t)(reading->count * IOL_BLOCK), POSIX_FADV_DONTNEED);
    end(transfer, whole);
}

void transfer_begin(struct handle *handle, struct slot *const *slots, int count, bool cold)
{
    struct transfer *transfer = transfers;
    while (transfer->handle)
        transfer++;
    *transfer = (struct transfer){.reading = {.count = count, .done = finish}, .handle = handle};
    for (int i = 0; i < count; i++) {
        uint32_t length = buffers_length(slots[i]);
        transfer->slots[i] = slots[i];
        transfer->parts[i] = (struct iovec){buffers_bytes(slots[i]), (length + IOL_PAGE - 1) & -IOL_PAGE};
        transfer->bytes += length;
    }
    handle->references++;
    running++;
    blocks_running += count;
    aim_at_file(transfer);
    if (!cold && residency(transfer) == IOL_RESIDENT_ALL) {
        submit(transfer, FROM_PAGE_CACHE);
    } else if (count == 1 && recall_begin(&transfer->recall, slots[0], &transfer->reading)) {
        transfer->route = FROM_SPILL;
        reader_submit(&transfer->reading);
    } else {
        submit(transfer, DIRECT);
    }
}
