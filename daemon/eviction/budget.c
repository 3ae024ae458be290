#include "daemon/eviction/budget.h"

#include <sys/param.h>

#include "daemon/arena/frames.h"
#include "daemon/arena/memory.h"
#include "daemon/store/store.h"
#include "daemon/tables/buffers.h"
#include "daemon/tier/tier.h"

/* Estimates of all the tables' entries, here and in cache/. They matter only when files are very many and small. */
#define BYTES_PER_FILE 448
#define BYTES_PER_BUFFER 256
#define FREE_BOOKKEEPING (4 << 20)

/* A store on tmpfs may take half of what the limit has over this. */
#define LEAST_BESIDE_STORE (4 << 20)

/* Names may overrun their share for a moment, and longer when the limit falls. */
#define LEAST_FOR_DATA (2 << 20)

#define NAMES_GRAIN (256 << 10)

#define WINDOWS_PER_CACHE 32
#define LARGEST_WINDOW 256

static uint64_t limit, names_bytes;
static void (*announce_limit)(void);
static void (*announce_shrinking)(void);

uint64_t budget_limit(void)
{
    return limit;
}

uint64_t budget_overhead(void)
{
    uint64_t allowance = FREE_BOOKKEEPING + limit / 200;
    uint64_t bookkeeping = (uint64_t)files_peak() * BYTES_PER_FILE + (uint64_t)buffers_peak() * BYTES_PER_BUFFER;
    bookkeeping += store_bookkeeping_bytes();
    uint64_t charge = bookkeeping > allowance ? bookkeeping - allowance : 0;
    return MIN(charge, limit / 2) + names_bytes;
}

void budget_review(void)
{
    uint64_t bytes = limit - MIN(budget_overhead(), limit - MIN(limit / 2, LEAST_FOR_DATA));
    uint64_t most_for_store = bytes > LEAST_BESIDE_STORE ? (bytes - LEAST_BESIDE_STORE) / 2 : 0;
    store_allow_memory(most_for_store);
    bytes -= store_memory_bytes() < most_for_store ? store_memory_bytes() : most_for_store;
    tier_set_limit(bytes);
    /* Batches on their way to the spill can outlast a fall in the limit. */
    uint64_t most_for_tier = bytes - bytes / 8;
    bytes -= batches_memory_bytes() < most_for_tier ? batches_memory_bytes() : most_for_tier;
    uint32_t frames = bytes / IOL_BLOCK, before = frames_allowed();
    if (frames == before)
        return;
    frames_allow(frames);
    if (frames < before)
        announce_shrinking();
    uint32_t window = frames / WINDOWS_PER_CACHE;
    IOL_STORE(tables.header->window_blocks, window > LARGEST_WINDOW ? LARGEST_WINDOW : window ? window : 1);
}

void budget_set_limit(uint64_t bytes)
{
    limit = bytes;
    budget_review();
    if (announce_limit)
        announce_limit();
}

void budget_on_new_limit(void (*changed)(void))
{
    announce_limit = changed;
}

void budget_charge_names(uint64_t bytes)
{
    bytes -= bytes % NAMES_GRAIN;
    if (bytes == names_bytes)
        return;
    names_bytes = bytes;
    budget_review();
}

void budget_start(uint64_t bytes, void (*shrunk)(void))
{
    announce_shrinking = shrunk;
    budget_set_limit(bytes);
}
