#include "daemon/io/fill.h"

#include <stdlib.h>

#include "daemon/arena/frames.h"
#include "daemon/base/loop.h"
#include "daemon/base/reader.h"
#include "daemon/coherence/coherence.h"
#include "daemon/eviction/budget.h"
#include "daemon/eviction/replace.h"
#include "daemon/io/transfer.h"
#include "daemon/store/parts.h"
#include "daemon/tier/tier.h"
#include "protocol/fault.h"
#include "protocol/identity.h"
#include "protocol/sys.h"

#define MOST_QUEUED 16384 /* of each kind */

/* Decompressing holds up the loop, so only this many blocks are done in one turn. */
#define RESTORED_AT_ONCE 16

struct request {
    TAILQ_ENTRY(request) link;
    struct file *file;
    uint64_t data_version;
    struct handle *handle;
    uint64_t copy;               /* in the store, if that is what the handle is of */
    uint32_t settled, next, end; /* blocks below `next` have been started, and those below `settled` have ended */
    uint32_t resident;
    struct fill_waiter waiter;
};

TAILQ_HEAD(request_queue, request);

/* The less urgent kinds leave some depth to the others. */
static const struct {
    enum arrival arrival;
    uint32_t depth;
} kinds[FILL_KINDS] = {
    [FILL_DEMAND] = {ARRIVAL_EXPECTED, READER_DEPTH},
    [FILL_AHEAD] = {ARRIVAL_EXPECTED, 16},
    [FILL_WARM] = {ARRIVAL_WARMED, 8},
    [FILL_BACKGROUND] = {ARRIVAL_REFERENCED, 8},
    [FILL_WRITTEN] = {ARRIVAL_SPARE, 1},
};

static struct request_queue queues[FILL_KINDS], started = TAILQ_HEAD_INITIALIZER(started);
static uint32_t queued[FILL_KINDS], restores_left;
static struct timer advancing = {.fire = fill_advance};

void fill_start(void)
{
    for (int kind = 0; kind < FILL_KINDS; kind++)
        TAILQ_INIT(&queues[kind]);
    transfer_start(fill_advance);
}

bool fill_idle(void)
{
    uint32_t work = transfers_running();
    for (int kind = 0; kind < FILL_KINDS; kind++)
        work += queued[kind];
    return !work;
}

static bool extend_last(const struct file *file, enum fill_kind kind, uint32_t first, uint32_t end)
{
    struct request *last = TAILQ_LAST(&queues[kind], request_queue);
    if (!last || last->waiter.answer || last->data_version != file->data_version || last->end != first)
        return false;
    last->end = end;
    return true;
}

static uint64_t copy_of(const struct file *file)
{
    return file->parts ? store_parts_map(file->parts)->copy : 0;
}

static void attach_copy(struct file *file)
{
    int fd = store_parts_open_file(file->parts);
    if (fd >= 0)
        handles_attach(file, fd);
    iol_close(fd);
}

/* Only its readers can bring in a remote file's blocks, unless the store has them. */
static bool can_read(const struct request *request)
{
    const struct file *file = request->file;
    struct iol_range block = {request->next * IOL_BLOCK,
                              request->next * IOL_BLOCK + files_block_length(file, request->next)};
    if (request->handle->fd < 0 || !(file->tag & IOL_TAG_REMOTE))
        return request->handle->fd >= 0;
    return request->copy == copy_of(file) && request->copy &&
           iol_range_is(store_parts_map(file->parts), IOL_PAGE_CHECKED, block);
}

void fill_request(struct file *file, enum fill_kind kind, uint32_t first, uint32_t count,
                  const struct fill_waiter *waiter)
{
    uint32_t blocks = file->data_version ? iol_blocks_in(file->size) : 0;
    uint32_t end = first >= blocks ? first : count < blocks - first ? first + count : blocks;
    if (!waiter && (end == first || extend_last(file, kind, first, end) || handles_scarce()))
        return;
    if (file->parts && !file->handle)
        attach_copy(file);
    bool possible = end > first && (file->handle || file->tag & IOL_TAG_REMOTE) && queued[kind] < MOST_QUEUED &&
                    !iol_fault("alloc");
    struct request *request = possible ? malloc(sizeof *request) : NULL;
    if (!request) {
        if (waiter)
            waiter->answer(waiter, 0);
        return;
    }
    *request = (struct request){.file = file,
                                .data_version = file->data_version,
                                .handle = handles_hold(file),
                                .copy = copy_of(file),
                                .settled = first,
                                .next = first,
                                .end = end};
    if (waiter)
        request->waiter = *waiter;
    TAILQ_INSERT_TAIL(&queues[kind], request, link);
    queued[kind]++;
    loop_after(&advancing, 0);
}

static bool still_wanted(const struct request *request)
{
    if (request->file->data_version == request->data_version && request->file->state == IOL_FILE_SUSPECT)
        coherence_offer(request->handle->fd, false);
    return request->file->data_version == request->data_version && request->file->state == IOL_FILE_READY;
}

/* Blocks being read cannot be evicted, so they may take only a part of a small cache. */
static uint32_t blocks_permitted(enum fill_kind kind)
{
    uint32_t most = frames_allowed() / (kind == FILL_DEMAND ? 4 : 8), running = transfer_blocks_running();
    if (transfers_running() >= kinds[kind].depth || running >= most)
        return 0;
    return most - running < TRANSFER_BLOCKS ? most - running : TRANSFER_BLOCKS;
}

static struct slot *admit_next(struct request *request, enum fill_kind kind)
{
    struct slot *slot = replace_admit(request->file, request->next, kinds[kind].arrival);
    if (slot) {
        request->next++;
        tier_record_miss(slot);
    }
    return slot;
}

/* Starts a transfer of neighbours that neither tier has. */
static bool read_run(struct request *request, enum fill_kind kind)
{
    struct slot *slots[TRANSFER_BLOCKS];
    uint32_t count = 0, permitted = blocks_permitted(kind);
    while (count < permitted && request->next < request->end && !buffers_find(request->file, request->next) &&
           can_read(request) && tier_locate(request->file, request->next) == TIER_ABSENT &&
           (slots[count] = admit_next(request, kind)))
        count++;
    if (count)
        transfer_begin(request->handle, slots, (int)count, kind == FILL_DEMAND);
    return count != 0;
}

/* Making room for the block may itself push its copy out of memory. */
static bool take_from_tier(struct request *request, enum fill_kind kind)
{
    bool is_readable = can_read(request);
    struct slot *slot = blocks_permitted(kind) ? admit_next(request, kind) : NULL;
    if (!slot)
        return false;
    if (tier_restore(slot)) {
        buffers_filled(slot);
        restores_left--;
    } else {
        /* If the spill fails it reads the handle, and a copy may have a hole there. */
        struct handle *handle = is_readable ? request->handle : handles_none();
        transfer_begin(handle, &slot, 1, kind == FILL_DEMAND || handle->fd < 0);
    }
    return true;
}

/* Starts one transfer, restores one block, or passes over blocks that are there. False if it must wait. */
static bool step(struct request *request, enum fill_kind kind)
{
    for (struct slot *slot; request->next < request->end && (slot = buffers_find(request->file, request->next));) {
        if (kinds[kind].arrival == ARRIVAL_WARMED)
            replace_warm(slot);
        else if (kinds[kind].arrival == ARRIVAL_REFERENCED && !slot->managed)
            replace_refer(slot);
        request->next++;
    }
    if (request->next == request->end)
        return true;

    enum tier_place place = tier_locate(request->file, request->next);
    if (place == TIER_ABSENT && !can_read(request)) {
        request->end = request->next;
        return true;
    }
    if (place != TIER_ABSENT && !restores_left) {
        loop_after(&advancing, 0);
        return false;
    }
    if (place == TIER_ABSENT ? read_run(request, kind) : place != TIER_ARRIVING && take_from_tier(request, kind))
        return true;
    if (transfers_running() || frames_coming())
        return false;
    request->end = request->next;
    return true;
}

static bool has_settled(struct request *request)
{
    for (; request->file->data_version == request->data_version && request->settled < request->end;
         request->settled++) {
        const struct slot *slot = buffers_find(request->file, request->settled);
        if (slot && slot->filling)
            return false;
        request->resident++;
    }
    return true;
}

static void answer_settled(void)
{
    for (struct request *request = TAILQ_FIRST(&started), *next; request; request = next) {
        next = TAILQ_NEXT(request, link);
        if (request->waiter.answer && !has_settled(request))
            continue;
        if (request->waiter.answer)
            request->waiter.answer(&request->waiter, request->resident);
        TAILQ_REMOVE(&started, request, link);
        handles_release(request->handle);
        free(request);
    }
}

/* False if the queue's first request must wait. */
static bool advance_queue(enum fill_kind kind)
{
    for (struct request *request; (request = TAILQ_FIRST(&queues[kind]));) {
        if (!still_wanted(request))
            request->end = request->next;
        while (request->next < request->end)
            if (!step(request, kind))
                return false;
        TAILQ_REMOVE(&queues[kind], request, link);
        queued[kind]--;
        TAILQ_INSERT_TAIL(&started, request, link);
    }
    return true;
}

void fill_advance(void)
{
    answer_settled();
    restores_left = RESTORED_AT_ONCE;
    bool demands_started = advance_queue(FILL_DEMAND);
    answer_settled();
    for (int kind = FILL_DEMAND + 1; demands_started && kind < FILL_KINDS; kind++)
        advance_queue(kind);
    answer_settled();
    budget_review();
}
