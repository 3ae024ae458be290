#include "libiol/names/loaded_copies.h"

#include <string.h>
#include <sys/param.h>

/* The latest record counts, since one copy serves every mount of an export. */
const struct iol_loaded_copy *iol_loaded_copy_find(const struct iol_loaded_copies *list, const char *copy_name)
{
    const struct iol_loaded_copy *found = NULL;
    size_t length = atomic_load_explicit(&list->length, memory_order_acquire);
    for (size_t at = 0; at < length;) {
        const struct iol_loaded_copy *record = (const struct iol_loaded_copy *)(list->records + at);
        if (!memcmp(record->copy, copy_name, sizeof record->copy))
            found = record;
        at += record->size;
    }
    return found;
}

bool iol_loaded_copy_add(struct iol_loaded_copies *list, const char *copy_name, const char *path, uint64_t device,
                         uint64_t inode)
{
    const struct iol_loaded_copy *known = iol_loaded_copy_find(list, copy_name);
    if (known && known->device == device && known->inode == inode && !strcmp(known->path, path))
        return true;
    size_t length = atomic_load_explicit(&list->length, memory_order_relaxed);
    size_t size = roundup(offsetof(struct iol_loaded_copy, path) + strlen(path) + 1, _Alignof(struct iol_loaded_copy));
    if (size > sizeof list->records - length)
        return false;
    struct iol_loaded_copy *record = (struct iol_loaded_copy *)(list->records + length);
    memcpy(record->copy, copy_name, sizeof record->copy);
    record->device = device;
    record->inode = inode;
    record->size = size;
    stpcpy(record->path, path);
    atomic_store_explicit(&list->length, length + size, memory_order_release);
    return true;
}
