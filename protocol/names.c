#include "protocol/names.h"

#include <string.h>
#include <sys/sysmacros.h>

/* A chain that changes under a reader can lead anywhere. A true one is never nearly this long. */
#define LONGEST_CHAIN 1024

#define SECOND_NS 1000000000

uint32_t iol_name_hash(uint32_t parent, const char *name, size_t length)
{
    uint64_t hash = parent * IOL_HASH_MULTIPLIER, word;
    for (; length >= sizeof word; name += sizeof word, length -= sizeof word) {
        memcpy(&word, name, sizeof word);
        hash = (hash ^ word) * IOL_HASH_MULTIPLIER;
        hash ^= hash >> 32;
    }
    for (word = 0; length; length--)
        word = word << 8 | (unsigned char)*name++;
    hash = (hash ^ word) * IOL_HASH_MULTIPLIER;
    return (hash ^ hash >> 32) * IOL_HASH_MULTIPLIER >> 32;
}

uint32_t iol_name_find(const struct iol_names *names, uint32_t parent, const char *name, size_t length)
{
    uint32_t index =
        names->buckets[iol_name_hash(parent, name, length) & names->bucket_mask & (iol_names_capacity(names) - 1)];
    for (int step = 0; index && step < LONGEST_CHAIN; step++) {
        const struct iol_name *entry = iol_name_at(names, index);
        if (entry->parent == parent && entry->name_length == length &&
            memcmp(iol_heap_at(names, entry->name), name, length) == 0)
            return index;
        index = entry->next;
    }
    return 0;
}

char *iol_name_prepend_path(const struct iol_names *names, uint32_t index, const char *limit, char *end)
{
    do {
        const struct iol_name *entry = iol_name_at(names, index);
        size_t length = *(const volatile uint8_t *)&entry->name_length;
        if (!index || (size_t)(end - limit) <= length)
            return NULL;
        end -= length;
        memcpy(end, iol_heap_at(names, entry->name), length);
        *--end = '/';
        index = index == IOL_ROOT_NAME ? index : entry->parent;
    } while (index != IOL_ROOT_NAME);
    return end;
}

bool iol_name_path(const struct iol_names *names, uint32_t index, char path[IOL_STABLE_PATH])
{
    char *end = path + IOL_STABLE_PATH - 1;
    const char *start = iol_name_prepend_path(names, index, path, end);
    *end = '\0';
    if (start)
        memmove(path, start, end - start + 1);
    return start;
}

void iol_copy_path(const struct iol_names *names, uint64_t copy, char path[IOL_STABLE_PATH])
{
    size_t length = strnlen(names->store, sizeof names->store);
    char *end = mempcpy(path, names->store, length);
    *end++ = '/';
    for (int shift = 60; shift >= 0; shift -= 4)
        *end++ = "0123456789abcdef"[copy >> shift & 15];
    *end = '\0';
}

uint64_t iol_device_of(const struct iol_metadata *attributes)
{
    return makedev(attributes->device >> IOL_MINOR_BITS, attributes->device % (1U << IOL_MINOR_BITS));
}

struct timespec iol_timespec_of(int64_t ns)
{
    bool borrows = ns % SECOND_NS < 0;
    return (struct timespec){.tv_sec = ns / SECOND_NS - borrows, .tv_nsec = ns % SECOND_NS + borrows * SECOND_NS};
}

void iol_metadata_to_stat(const struct iol_metadata *attributes, struct stat *status)
{
    memset(status, 0, sizeof *status);
    status->st_dev = iol_device_of(attributes);
    status->st_ino = attributes->inode;
    status->st_mode = attributes->mode;
    status->st_nlink = attributes->links;
    status->st_uid = attributes->uid;
    status->st_gid = attributes->gid;
    status->st_size = (off_t)attributes->size;
    status->st_blksize = attributes->block_size;
    status->st_blocks = (blkcnt_t)attributes->blocks;
    status->st_atim = iol_timespec_of(attributes->atime_ns);
    status->st_mtim = iol_timespec_of(attributes->mtime_ns);
    status->st_ctim = iol_timespec_of(attributes->ctime_ns);
}
