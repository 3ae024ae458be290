#include "protocol/chunks.h"

uint64_t iol_run_end(const struct iol_chunk_map *map, enum iol_page_state state, bool is, struct iol_range range)
{
    uint64_t at = range.start;
    while (at < range.end) {
        uint16_t mask = iol_chunk_mask(map, state, at / IOL_BLOCK);
        unsigned others = (uint16_t)(is ? ~mask : mask) >> at % IOL_BLOCK / IOL_PAGE;
        if (others & 1)
            break;
        at = others ? (at / IOL_PAGE + __builtin_ctz(others)) * IOL_PAGE : (at / IOL_BLOCK + 1) * IOL_BLOCK;
    }
    return at < range.end ? at : range.end;
}

struct iol_range iol_first_run(const struct iol_chunk_map *map, enum iol_page_state state, bool is,
                               struct iol_range range)
{
    range.start = iol_run_end(map, state, !is, range);
    return (struct iol_range){range.start, iol_run_end(map, state, is, range)};
}

bool iol_has_unchecked(const struct iol_chunk_map *map, struct iol_range range)
{
    for (uint64_t chunk = range.start / IOL_BLOCK; chunk < iol_blocks_in(range.end); chunk++) {
        uint32_t word = IOL_ACQUIRE(map->chunks[chunk]);
        if ((uint16_t)(word >> IOL_PAGE_STORED) != word >> IOL_PAGE_CHECKED)
            return true;
    }
    return false;
}

struct iol_range iol_pages_around(struct iol_range range, uint64_t size)
{
    uint64_t start = range.start - range.start % IOL_PAGE;
    uint64_t end = range.end < size ? iol_pages_in(range.end) * IOL_PAGE : size;
    end = end < size ? end : size;
    return (struct iol_range){start < end ? start : end, end};
}
