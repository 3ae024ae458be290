#include "daemon/tier/index.h"

#include <stdlib.h>

#include "protocol/fault.h"
#include "protocol/layout.h"

#define FIRST_BUCKETS 1024

struct bucket {
    struct entry *first;
};

static struct bucket *buckets;
static size_t bucket_count, entry_count;

static struct entry **chain_of(uint64_t data_version, uint32_t block)
{
    return &buckets[iol_block_hash(data_version, block) & (bucket_count - 1)].first;
}

static void link_in(struct entry *entry)
{
    struct entry **chain = chain_of(entry->data_version, entry->block);
    entry->next = *chain;
    *chain = entry;
}

static void grow(void)
{
    size_t old_count = bucket_count, count = old_count ? 2 * old_count : FIRST_BUCKETS;
    struct bucket *old = buckets, *larger = calloc(count, sizeof *larger);
    if (!larger)
        return;
    buckets = larger;
    bucket_count = count;
    for (size_t i = 0; i < old_count; i++) {
        for (struct entry *entry = old[i].first, *next; entry; entry = next) {
            next = entry->next;
            link_in(entry);
        }
    }
    free(old);
}

struct entry *index_find(uint64_t data_version, uint32_t block)
{
    struct entry *entry = buckets ? *chain_of(data_version, block) : NULL;
    while (entry && (entry->data_version != data_version || entry->block != block))
        entry = entry->next;
    return entry;
}

struct entry *index_add(uint64_t data_version, uint32_t block)
{
    if (entry_count >= bucket_count)
        grow();
    struct entry *entry = buckets && !iol_fault("alloc") ? malloc(sizeof *entry) : NULL;
    if (!entry)
        return NULL;
    *entry = (struct entry){.data_version = data_version, .block = block};
    link_in(entry);
    entry_count++;
    return entry;
}

void index_remove(struct entry *entry)
{
    struct entry **link = chain_of(entry->data_version, entry->block);
    while (*link != entry)
        link = &(*link)->next;
    *link = entry->next;
    free(entry);
    entry_count--;
}

/* An entry also pays for malloc's header and for two buckets. */
uint64_t index_bytes(void)
{
    return entry_count * (sizeof(struct entry) + sizeof(size_t) + 2 * sizeof(struct bucket));
}
