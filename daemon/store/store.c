/* The store's answers from memory. state.c opens it, transfer.c and parts.c fill it, query.c asks its index. */
#include "daemon/store/store.h"

#include "daemon/base/container_of.h"
#include "daemon/store/slot.h"
#include "daemon/store/table.h"

const char *store_directory(void)
{
    return store_state_slot() ? store_state_slot()->copies_path : NULL;
}

bool store_executable(void)
{
    return store_state_slot() && store_state_slot()->executable;
}

struct copy *store_find(uint64_t key)
{
    struct store_entry *entry = store_table_find(key);
    return entry ? &entry->copy : NULL;
}

struct copy *store_find_id(uint64_t id)
{
    struct store_entry *entry = store_table_find_id(id);
    return entry && !entry->arriving ? &entry->copy : NULL;
}

void store_expect(struct copy *copy)
{
    store_table_expect(container_of(copy, struct store_entry, copy));
}

void store_touch(struct copy *copy, const struct store_terms *terms)
{
    store_table_touch(container_of(copy, struct store_entry, copy), terms);
}

void store_remove(struct copy *copy)
{
    store_table_drop(container_of(copy, struct store_entry, copy), false);
}

void store_set_witness(struct copy *copy, uint64_t witness)
{
    if (copy->witness == witness)
        return;
    copy->witness = witness;
    store_table_save(container_of(copy, struct store_entry, copy));
}

uint64_t store_largest(void)
{
    return store_table_largest();
}

uint64_t store_free_bytes(void)
{
    return store_table_free_bytes();
}
