/* A check of the whole structure, for tests and fuzzers. It takes time in proportion to the blocks and files. */
#ifndef CACHE_CHECK_H
#define CACHE_CHECK_H

#include "cache/types.h"

/* Asserts that the lists, pools, place-holders and counts agree. Returns how many blocks are resident. */
uint32_t cache_check(const struct cache *cache);

#endif
