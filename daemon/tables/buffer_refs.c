#include "daemon/tables/buffer_refs.h"

#include "daemon/arena/frames.h"
#include "daemon/arena/memory.h"
#include "daemon/arena/slab.h"
#include "daemon/base/counts.h"
#include "daemon/ipc/clients.h"

static uint32_t *last_seen; /* by buffer: the scan that found it pinned */
static uint32_t scan = 1;

void buffer_refs_start(void)
{
    last_seen = memory_table(tables.header->buffer_capacity, sizeof *last_seen);
}

uint32_t buffer_refs_per_client(void)
{
    return frames_allowed() / 4 < IOL_MAX_PINS ? frames_allowed() / 4 : IOL_MAX_PINS;
}

void buffer_refs_scan(uint32_t peak)
{
    uint64_t pinned = 0, bytes = 0;
    scan = scan % UINT32_MAX + 1;
    for (const struct client *client = clients_first(); client; client = clients_next(client)) {
        uint32_t high = IOL_ACQUIRE(client->page->pins_high);
        for (uint32_t i = 0; i < high && i < client->pin_limit; i++) {
            uint32_t buffer = IOL_ACQUIRE(client->page->pins[i]);
            if (!buffer || buffer >= peak || last_seen[buffer] == scan)
                continue;
            last_seen[buffer] = scan;
            pinned++;
            bytes += slab_cost(IOL_LOAD(tables.buffers[buffer].length));
        }
    }
    COUNT(PINNED_BUFFERS) = pinned;
    bool scarce = bytes > frames_allowed() * IOL_BLOCK / 2;
    if (IOL_LOAD(tables.header->pins_scarce) != scarce)
        IOL_STORE(tables.header->pins_scarce, scarce);
}

bool buffer_refs_hold(uint32_t buffer)
{
    return last_seen[buffer] == scan;
}
