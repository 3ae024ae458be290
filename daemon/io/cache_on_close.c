#include "daemon/io/cache_on_close.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "daemon/arena/memory.h"
#include "daemon/base/counts.h"
#include "daemon/base/loop.h"
#include "daemon/coherence/coherence.h"
#include "daemon/eviction/replace.h"
#include "daemon/io/fill.h"
#include "daemon/ipc/datagram.h"
#include "daemon/tables/handles.h"
#include "protocol/filesystem.h"
#include "protocol/sys.h"

#define MOST_PENDING 16
#define MOST_SHARES 16384
#define DELAY_MS (IOL_CTIME_TICK_MS + 5)

/* A block that was written from a cached buffer. */
struct share {
    uint64_t generation;
    uint32_t buffer, block;
};

static struct pending {
    int offered; /* 0 in an unused entry */
    uint64_t device, inode, due_ms;
    bool closed;
    uint32_t share_count;
    struct share *shares;
} pending[MOST_PENDING];

static void take_due(void);
static struct timer taking = {.fire = take_due};

/* The client's word is not enough: it may be wrong, and anyone may have written since. */
static void adopt_share(struct file *file, struct share share)
{
    static char bytes[IOL_BLOCK];
    if (!share.buffer || share.buffer >= buffers_peak() || !share.generation ||
        IOL_LOAD(tables.buffers[share.buffer].generation) != share.generation ||
        share.block >= iol_blocks_in(file->size) || buffers_find(file, share.block) || !buffers_available())
        return;
    struct slot *original = buffers_slot(share.buffer);
    uint32_t length = buffers_length(original);
    if (length != files_block_length(file, share.block) ||
        IOL_SYS(pread64, file->handle->fd, bytes, length, share.block * IOL_BLOCK) != length ||
        memcmp(bytes, buffers_bytes(original), length) != 0)
        return;
    struct slot *slot = buffers_share(file, share.block, original);
    if (!slot)
        return;
    replace_adopt(slot, ARRIVAL_SPARE);
    buffers_filled(slot);
    COUNT(SHARED_BYTES) += length;
}

static void take(struct pending *entry)
{
    struct file *file = coherence_offer(entry->offered, true);
    if (file && file->state == IOL_FILE_READY && file->handle) {
        for (uint32_t i = 0; i < entry->share_count; i++)
            adopt_share(file, entry->shares[i]);
        if (entry->closed)
            fill_request(file, FILL_WRITTEN, 0, UINT32_MAX, NULL);
    }
    close(entry->offered);
    free(entry->shares);
    *entry = (struct pending){0};
}

static void take_due(void)
{
    for (struct pending *entry = pending; entry < pending + MOST_PENDING; entry++) {
        if (entry->offered && entry->due_ms <= loop_now_ms())
            take(entry);
        else if (entry->offered)
            loop_after(&taking, entry->due_ms - loop_now_ms());
    }
}

/* The file's entry, with its delay begun again. NULL if there is no room. */
static struct pending *entry_for(struct iol_packet *packet)
{
    struct stat status;
    if (iol_fstat(packet->fds[0], &status))
        return NULL;
    struct pending *found = NULL;
    for (struct pending *entry = pending; entry < pending + MOST_PENDING; entry++)
        if (entry->offered ? entry->device == status.st_dev && entry->inode == status.st_ino : !found)
            found = entry;
    if (!found)
        return NULL;
    if (!found->offered) {
        *found = (struct pending){.offered = packet->fds[0], .device = status.st_dev, .inode = status.st_ino};
        packet->fds[0] = -1;
    }
    found->due_ms = loop_now_ms() + DELAY_MS;
    loop_after(&taking, DELAY_MS);
    return found;
}

enum datagram_outcome cache_on_close_serve_written(struct client *client, struct iol_packet *packet)
{
    (void)client;
    struct pending *entry = entry_for(packet);
    if (entry)
        entry->closed = true;
    return DATAGRAM_DONE;
}

enum datagram_outcome cache_on_close_serve_share(struct client *client, struct iol_packet *packet)
{
    (void)client;
    const struct iol_message *datagram = &packet->message;
    struct pending *entry = entry_for(packet);
    if (entry && !entry->shares)
        entry->shares = malloc(MOST_SHARES * sizeof *entry->shares);
    if (entry && entry->shares && entry->share_count < MOST_SHARES)
        entry->shares[entry->share_count++] =
            (struct share){datagram->share.generation, datagram->share.buffer, datagram->share.block};
    return DATAGRAM_DONE;
}
