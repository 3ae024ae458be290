#include "daemon/io/donations.h"

#include <fcntl.h>
#include <sys/uio.h>
#include <unistd.h>

#include "daemon/arena/frames.h"
#include "daemon/base/counts.h"
#include "daemon/base/loop.h"
#include "daemon/coherence/lifecycle.h"
#include "daemon/eviction/budget.h"
#include "daemon/tier/tier.h"
#include "protocol/remote.h"

/* Their pages count against the user's limit on pipes, which is 64 MiB by default. */
#define MOST_WAITING 24

#define RETRY_MS 1
#define UNREADABLE_MS 200

struct donation {
    struct file *file;
    uint64_t data_version;
    int pipe;
    uint32_t first, next, end;
    enum arrival arrival;
    struct fill_waiter waiter;
};

static struct donation ring[MOST_WAITING];
static uint32_t oldest, waiting;
static struct timer retrying = {.fire = donations_advance};

/* Unlike read, this cannot be made to wait by whoever else has the pipe. */
static bool read_block(const struct donation *donation, void *to, uint32_t length)
{
    return vmsplice(donation->pipe, &(struct iovec){to, length}, 1, SPLICE_F_NONBLOCK) == (ssize_t)length;
}

static bool pass_over(const struct donation *donation, struct slot *slot)
{
    static char unwanted[IOL_BLOCK];
    if (donation->arrival == ARRIVAL_WARMED)
        replace_warm(slot);
    return read_block(donation, unwanted, files_block_length(donation->file, donation->next));
}

static bool fill_slot(const struct donation *donation, struct slot *slot)
{
    uint32_t length = buffers_length(slot);
    tier_record_miss(slot);
    bool whole = read_block(donation, buffers_bytes(slot), length);
    if (!whole)
        lifecycle_decline(donation->file, IOL_FALLBACK_UNREADABLE, UNREADABLE_MS);
    buffers_filled(slot);
    COUNT(DONATED_BYTES) += whole ? length : 0;
    return whole;
}

/* False if it must wait for room. */
static bool take_blocks(struct donation *donation)
{
    for (; donation->next < donation->end && donation->file->data_version == donation->data_version; donation->next++) {
        struct slot *present = buffers_find(donation->file, donation->next);
        struct slot *slot = present ? NULL : replace_admit(donation->file, donation->next, donation->arrival);
        if (!present && !slot)
            return !frames_coming();
        if (present ? !pass_over(donation, present) : !fill_slot(donation, slot))
            break;
    }
    return true;
}

static void finish(const struct donation *donation)
{
    if (donation->pipe >= 0)
        close(donation->pipe);
    if (donation->waiter.answer)
        donation->waiter.answer(&donation->waiter, donation->next - donation->first);
}

void donations_advance(void)
{
    for (; waiting && take_blocks(&ring[oldest]); waiting--, oldest = (oldest + 1) % MOST_WAITING)
        finish(&ring[oldest]);
    if (waiting)
        loop_after(&retrying, RETRY_MS);
    budget_review();
}

static bool is_sound(const struct file *file, int pipe, uint32_t first, uint32_t count)
{
    uint64_t start = first * IOL_BLOCK, end = start + count * IOL_BLOCK;
    return file && file->state == IOL_FILE_READY && file->tag & IOL_TAG_REMOTE && count && count <= IOL_MOST_DONATED &&
           end - IOL_BLOCK < file->size && iol_pipe_holds(pipe, (end < file->size ? end : file->size) - start);
}

void donations_take(struct file *file, int pipe, uint32_t first, uint32_t count, enum arrival arrival,
                    const struct fill_waiter *waiter)
{
    struct donation donation = {
        .file = file, .pipe = pipe, .first = first, .next = first, .end = first + count, .arrival = arrival};
    if (waiter)
        donation.waiter = *waiter;
    if (waiting == MOST_WAITING || !is_sound(file, pipe, first, count)) {
        finish(&donation);
        return;
    }
    donation.data_version = file->data_version;
    ring[(oldest + waiting++) % MOST_WAITING] = donation;
    donations_advance();
}

bool donations_idle(void)
{
    return !waiting;
}
