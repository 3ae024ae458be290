#include "daemon/eviction/budget.h"

#include "daemon/arena/frames.h"
#include "daemon/arena/memory.h"
#include "daemon/base/counts.h"
#include "daemon/eviction/replace.h"
#include "daemon/tier/tier.h"

/* Estimates of all the tables' entries, here and in cache/. They matter only when files are very many and small. */
#define BYTES_PER_FILE 448
#define BYTES_PER_BUFFER 256
#define FREE_BOOKKEEPING (4 << 20)

#define WINDOWS_PER_CACHE 32
#define LARGEST_WINDOW 256

uint64_t budget_overhead(void)
{
    uint64_t limit = COUNT(CACHE_LIMIT_BYTES), allowance = FREE_BOOKKEEPING + limit / 200;
    uint64_t bookkeeping = (uint64_t)files_peak() * BYTES_PER_FILE + (uint64_t)buffers_peak() * BYTES_PER_BUFFER;
    uint64_t charge = bookkeeping > allowance ? bookkeeping - allowance : 0;
    return charge < limit / 2 ? charge : limit / 2;
}

void budget_review(void)
{
    uint64_t bytes = COUNT(CACHE_LIMIT_BYTES) - budget_overhead();
    tier_set_limit(bytes);
    /* Batches on their way to the spill can outlast a fall in the limit. */
    uint64_t most_for_tier = bytes - bytes / 8;
    bytes -= COUNT(TIER_BYTES) < most_for_tier ? COUNT(TIER_BYTES) : most_for_tier;
    uint32_t frames = bytes / IOL_BLOCK, before = frames_allowed();
    if (frames == before)
        return;
    frames_allow(frames);
    if (frames < before)
        replace_fit();
    uint32_t window = frames / WINDOWS_PER_CACHE;
    IOL_STORE(tables.header->window_blocks, window > LARGEST_WINDOW ? LARGEST_WINDOW : window ? window : 1);
}

void budget_set_limit(uint64_t bytes)
{
    COUNT(CACHE_LIMIT_BYTES) = bytes;
    budget_review();
}
