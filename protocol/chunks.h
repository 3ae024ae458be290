/*
 * A chunk map: which pages of a file its copy in the store has. A chunk is a block's 16 pages, and has one word, with
 * the pages that are stored in its lower half and those whose sum has been checked in its upper. Bits are only ever
 * set.
 *
 * The map lies in the heap of the table of names, and the file's record says where. What a client has read from it, or
 * from the copy, counts only if the record's seq has not moved.
 */
#ifndef PROTOCOL_CHUNKS_H
#define PROTOCOL_CHUNKS_H

#include "protocol/layout.h"

#define IOL_CHUNK_PAGES (IOL_BLOCK / IOL_PAGE)

/* Nothing is stored of a larger file. */
#define IOL_LARGEST_STORED ((uint64_t)1 << 40)

/* The kernel cuts one piece of advice to the mount's own read-ahead, which is seldom less than this. */
#define IOL_ADVICE_BYTES ((size_t)128 << 10)

/* The value is where its half of the word begins. */
enum iol_page_state {
    IOL_PAGE_STORED = 0,
    IOL_PAGE_CHECKED = IOL_CHUNK_PAGES,
};

struct iol_chunk_map {
    uint64_t copy;
    bool executable;    /* the store's mount allows PROT_EXEC */
    atomic_bool sealed; /* nothing else has touched the copy since its pages were last all checked, in this boot */
    atomic_bool full;   /* the store has lately had no room for more of it */
    _Atomic uint32_t chunks[];
};

_Static_assert(IOL_CHUNK_PAGES == 16, "two masks fill a word");

struct iol_range {
    uint64_t start, end;
};

static inline uint64_t iol_pages_in(uint64_t bytes)
{
    return (bytes + IOL_PAGE - 1) / IOL_PAGE;
}

static inline size_t iol_chunk_map_bytes(uint64_t size)
{
    return sizeof(struct iol_chunk_map) + iol_blocks_in(size) * sizeof(uint32_t);
}

static inline uint16_t iol_chunk_mask(const struct iol_chunk_map *map, enum iol_page_state state, uint64_t chunk)
{
    return IOL_ACQUIRE(map->chunks[chunk]) >> state;
}

static inline bool iol_page_is(const struct iol_chunk_map *map, enum iol_page_state state, uint64_t offset)
{
    return iol_chunk_mask(map, state, offset / IOL_BLOCK) >> offset % IOL_BLOCK / IOL_PAGE & 1;
}

/* Where the run of pages from `range.start` ends that are all in the state, or with `is` false, all not. */
uint64_t iol_run_end(const struct iol_chunk_map *map, enum iol_page_state state, bool is, struct iol_range range);

/* The first such run within the range. It is empty if there is none. */
struct iol_range iol_first_run(const struct iol_chunk_map *map, enum iol_page_state state, bool is,
                               struct iol_range range);

static inline bool iol_range_is(const struct iol_chunk_map *map, enum iol_page_state state, struct iol_range range)
{
    return iol_run_end(map, state, true, range) == range.end;
}

/* Whether any chunk that meets the range has pages that are stored and not checked. */
bool iol_has_unchecked(const struct iol_chunk_map *map, struct iol_range range);

/* The whole pages around a range of a file of `size` bytes. */
struct iol_range iol_pages_around(struct iol_range range, uint64_t size);

#endif
