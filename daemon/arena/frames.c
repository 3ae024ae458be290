#include "daemon/arena/frames.h"

#include <assert.h>
#include <sys/param.h>

#include "daemon/arena/grower.h"
#include "daemon/base/loop.h"

#define SEGMENT_FRAMES ((uint32_t)(IOL_HUGE_PAGE / IOL_BLOCK))
#define ALL_FREE UINT32_MAX
#define MOST_ORDERED 4
#define RETRY_MS 1000
#define TRIMMED_AT_ONCE 16

/*
 * Frames are kept committed and free in proportion to those in use, within these bounds; none until one is asked for.
 * The share is small because committing takes processor time from the job that is being cached.
 */
#define USED_PER_RESERVED 8
#define LEAST_RESERVE (2 * SEGMENT_FRAMES)
#define MOST_RESERVE (32 * SEGMENT_FRAMES)

struct segment {
    uint32_t free; /* a bit for each frame */
    uint8_t backing;
    bool ordered;
};

static struct segment *segments;
static uint32_t segment_count, allowed, used;
static uint32_t lowest_free, lowest_absent, trim_cursor;
static uint32_t ordered, backed[BACKING_HUGE + 1];
static uint64_t retry_at_ms;
static bool asked_for;
static void (*announce)(void);

static uint32_t segments_allowed(void)
{
    return (allowed + SEGMENT_FRAMES - 1) / SEGMENT_FRAMES;
}

static char *address_of(uint32_t segment)
{
    return tables.arena + segment * IOL_HUGE_PAGE;
}

static void publish_backing(void)
{
    bool small = backed[BACKING_SMALL] > backed[BACKING_HUGE];
    if (IOL_LOAD(tables.header->small_pages) != small)
        IOL_STORE(tables.header->small_pages, small);
}

static void keep_reserve(void)
{
    uint32_t wanted = used + MIN(MAX(used / USED_PER_RESERVED, LEAST_RESERVE), MOST_RESERVE);
    while (asked_for && ordered < MOST_ORDERED && loop_now_ms() >= retry_at_ms) {
        while (lowest_absent < segment_count && (segments[lowest_absent].backing || segments[lowest_absent].ordered))
            lowest_absent++;
        if (lowest_absent >= segments_allowed() || lowest_absent * SEGMENT_FRAMES >= wanted)
            return;
        segments[lowest_absent].ordered = true;
        ordered++;
        grower_order(address_of(lowest_absent));
    }
}

static void record_backing(uint32_t index, enum backing backing)
{
    backed[segments[index].backing]--;
    backed[backing]++;
    segments[index] = (struct segment){.free = backing ? ALL_FREE : 0, .backing = backing};
    uint32_t *lowest = backing ? &lowest_free : &lowest_absent;
    if (index < *lowest)
        *lowest = index;
    publish_backing();
}

static void grown(char *address, enum backing backing)
{
    assert(ordered > 0);
    uint32_t index = (address - tables.arena) / IOL_HUGE_PAGE;
    ordered--;
    if (backing == BACKING_NONE)
        retry_at_ms = loop_now_ms() + RETRY_MS;
    if (backing && index >= segments_allowed()) {
        memory_release(address);
        backing = BACKING_NONE;
    }
    record_backing(index, backing);
    keep_reserve();
    announce();
}

void frames_start(uint64_t arena_bytes, void (*on_growth)(void))
{
    backed[BACKING_NONE] = segment_count = (arena_bytes + IOL_HUGE_PAGE - 1) / IOL_HUGE_PAGE;
    segments = memory_table(segment_count, sizeof *segments);
    announce = on_growth;
    grower_start(grown);
}

bool frames_try_first(void)
{
    if (!asked_for && !segments[0].backing)
        record_backing(0, memory_commit(address_of(0)));
    return segments[0].backing;
}

void frames_allow(uint32_t count)
{
    allowed = count < segment_count * SEGMENT_FRAMES ? count : segment_count * SEGMENT_FRAMES;
    keep_reserve();
}

uint32_t frames_allowed(void)
{
    return allowed;
}

uint64_t frames_committed_bytes(void)
{
    return (backed[BACKING_SMALL] + backed[BACKING_HUGE]) * IOL_HUGE_PAGE;
}

uint32_t frames_used(void)
{
    return used;
}

bool frames_is_taken(uint32_t frame)
{
    uint32_t index = frame / SEGMENT_FRAMES;
    return index < segment_count && segments[index].backing && !(segments[index].free & 1U << frame % SEGMENT_FRAMES);
}

uint32_t frames_take(bool moving)
{
    if (used >= allowed && !moving)
        return NO_FRAME;
    frames_try_first();
    asked_for = true;
    uint32_t end = segments_allowed();
    while (lowest_free < end && !segments[lowest_free].free)
        lowest_free++;
    uint32_t frame = NO_FRAME;
    if (lowest_free < end) {
        uint32_t *free = &segments[lowest_free].free;
        frame = lowest_free * SEGMENT_FRAMES + __builtin_ctz(*free);
        *free &= *free - 1;
        used++;
    }
    keep_reserve();
    return frame;
}

void frames_give(uint32_t frame)
{
    assert(frames_is_taken(frame));
    uint32_t index = frame / SEGMENT_FRAMES;
    segments[index].free |= 1U << frame % SEGMENT_FRAMES;
    if (index < lowest_free)
        lowest_free = index;
    used--;
}

bool frames_coming(void)
{
    return ordered && used < allowed;
}

bool frames_trim(void (*vacate)(uint32_t frame))
{
    if (trim_cursor <= segments_allowed())
        trim_cursor = segment_count;
    for (int done = 0; trim_cursor > segments_allowed() && done < TRIMMED_AT_ONCE;) {
        struct segment *segment = &segments[--trim_cursor];
        if (!segment->backing)
            continue;
        done++;
        for (uint32_t i = 0; i < SEGMENT_FRAMES; i++)
            if (!(segment->free & 1U << i))
                vacate(trim_cursor * SEGMENT_FRAMES + i);
        if (segment->free == ALL_FREE) {
            memory_release(address_of(trim_cursor));
            record_backing(trim_cursor, BACKING_NONE);
        }
    }
    return trim_cursor > segments_allowed();
}

uint32_t frames_check(void)
{
    uint32_t taken = 0, on_order = 0, end = 0, by_backing[BACKING_HUGE + 1] = {0};
    for (uint32_t index = 0; index < segment_count; index++) {
        const struct segment *segment = &segments[index];
        assert(segment->backing || !segment->free);
        assert(index >= lowest_free || !segment->free);
        by_backing[segment->backing]++;
        on_order += segment->ordered;
        if (segment->backing) {
            taken += SEGMENT_FRAMES - __builtin_popcount(segment->free);
            end = (index + 1) * SEGMENT_FRAMES;
        }
    }
    assert(taken == used);
    assert(on_order == ordered);
    for (int backing = BACKING_NONE; backing <= BACKING_HUGE; backing++)
        assert(by_backing[backing] == backed[backing]);
    return end;
}
