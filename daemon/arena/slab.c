#include "daemon/arena/slab.h"

#include <assert.h>
#include <sys/queue.h>

#include "daemon/arena/frames.h"
#include "daemon/arena/memory.h"

#define FRAME_PAGES ((uint32_t)(IOL_BLOCK / IOL_PAGE))

/* All the chunks of a frame have one size: its pages divided by a whole number. */
struct frame {
    TAILQ_ENTRY(frame) link;
    uint16_t taken; /* a bit for each chunk */
    uint8_t pages;
    bool listed, vacating;
};

/* By pages per chunk: the frames that have room, and how many chunks that comes to. */
static struct size_class {
    TAILQ_HEAD(, frame) open;
    uint32_t free;
} classes[FRAME_PAGES + 1];

static struct frame *frames;
static bool (*move_chunk)(uint32_t from, uint32_t to);

void slab_start(uint64_t arena_bytes, bool (*move)(uint32_t from, uint32_t to))
{
    frames = memory_table((arena_bytes + IOL_HUGE_PAGE) / IOL_BLOCK, sizeof *frames);
    move_chunk = move;
    for (uint32_t pages = 1; pages <= FRAME_PAGES; pages++)
        TAILQ_INIT(&classes[pages].open);
}

static uint32_t pages_for(uint32_t length)
{
    uint32_t pages = length ? (length + IOL_PAGE - 1) / IOL_PAGE : 1;
    return FRAME_PAGES / (FRAME_PAGES / pages);
}

uint32_t slab_cost(uint32_t length)
{
    return pages_for(length) * IOL_PAGE;
}

uint64_t slab_slack(void)
{
    uint64_t bytes = 0;
    for (uint32_t pages = 1; pages < FRAME_PAGES; pages++)
        bytes += (uint64_t)classes[pages].free * pages * IOL_PAGE;
    return bytes;
}

static uint32_t room_in(const struct frame *frame)
{
    return FRAME_PAGES / frame->pages - __builtin_popcount(frame->taken);
}

static void unlist(struct frame *frame)
{
    if (!frame->listed)
        return;
    TAILQ_REMOVE(&classes[frame->pages].open, frame, link);
    classes[frame->pages].free -= room_in(frame);
    frame->listed = false;
}

static void relist(struct frame *frame)
{
    if (frame->vacating)
        return;
    if (!frame->taken) {
        frames_give(frame - frames);
    } else if (room_in(frame)) {
        TAILQ_INSERT_TAIL(&classes[frame->pages].open, frame, link);
        classes[frame->pages].free += room_in(frame);
        frame->listed = true;
    }
}

static uint32_t take(uint32_t pages, bool moving)
{
    struct frame *frame = TAILQ_FIRST(&classes[pages].open);
    /* What leaves the top of a shrinking arena must not land there again. */
    while (frame && moving && (size_t)(frame - frames) >= frames_allowed() + IOL_HUGE_PAGE / IOL_BLOCK) {
        unlist(frame);
        frame = TAILQ_FIRST(&classes[pages].open);
    }
    if (!frame) {
        uint32_t index = frames_take(moving);
        if (index == NO_FRAME)
            return NO_CHUNK;
        frame = &frames[index];
        *frame = (struct frame){.pages = pages};
    }
    unlist(frame);
    uint32_t place = __builtin_ctz(~frame->taken);
    frame->taken |= 1U << place;
    relist(frame);
    return (frame - frames) * FRAME_PAGES + place * pages;
}

uint32_t slab_alloc(uint32_t length)
{
    assert(length <= IOL_BLOCK);
    return take(pages_for(length), false);
}

bool slab_is_taken(uint32_t page)
{
    if (!frames_is_taken(page / FRAME_PAGES))
        return false;
    const struct frame *frame = &frames[page / FRAME_PAGES];
    uint32_t within = page % FRAME_PAGES;
    return frame->pages && within % frame->pages == 0 && frame->taken & 1U << within / frame->pages;
}

void slab_free(uint32_t page)
{
    assert(slab_is_taken(page));
    struct frame *frame = &frames[page / FRAME_PAGES];
    unlist(frame);
    frame->taken &= ~(1U << page % FRAME_PAGES / frame->pages);
    relist(frame);
}

void slab_vacate(uint32_t index)
{
    struct frame *frame = &frames[index];
    unlist(frame);
    frame->vacating = true;
    for (uint32_t left = frame->taken; left; left &= left - 1) {
        uint32_t from = index * FRAME_PAGES + __builtin_ctz(left) * frame->pages, to = take(frame->pages, true);
        if (to != NO_CHUNK)
            slab_free(move_chunk(from, to) ? from : to);
    }
    frame->vacating = false;
    relist(frame);
}

bool slab_compact(void)
{
    uint32_t before = frames_used();
    for (uint32_t pages = 1; pages < FRAME_PAGES && frames_used() >= before; pages++)
        if (classes[pages].free >= FRAME_PAGES / pages)
            slab_vacate(TAILQ_FIRST(&classes[pages].open) - frames);
    return frames_used() < before;
}

/* Returns how many frames the class lists. */
static uint32_t check_class(uint32_t pages)
{
    uint32_t listed = 0, room = 0;
    for (const struct frame *frame = TAILQ_FIRST(&classes[pages].open); frame; frame = TAILQ_NEXT(frame, link)) {
        assert(frames_is_taken(frame - frames));
        assert(frame->listed && frame->pages == pages && room_in(frame) > 0);
        listed++;
        assert(listed <= frames_used());
        room += room_in(frame);
    }
    assert(room == classes[pages].free);
    return listed;
}

uint64_t slab_check(void)
{
    uint64_t bytes = 0;
    uint32_t marked = 0, listed = 0, end = frames_check();
    for (uint32_t index = 0; index < end; index++) {
        const struct frame *frame = &frames[index];
        assert(frames_is_taken(index) == (frame->taken != 0));
        marked += frame->listed;
        bytes += (uint64_t)__builtin_popcount(frame->taken) * frame->pages * IOL_PAGE;
    }
    for (uint32_t pages = 1; pages <= FRAME_PAGES; pages++)
        listed += check_class(pages);
    assert(listed == marked);
    return bytes;
}
