#include "daemon/store/copy.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

/* Compiled in, which spares the daemon's start a library. */
#ifndef __clang_analyzer__
#define XXH_INLINE_ALL
#endif
#include <ctype.h>
#include <xxhash.h>

uint64_t store_hash(const void *bytes, size_t length, uint64_t seed)
{
    return XXH3_64bits_withSeed(bytes, length, seed);
}

uint64_t store_key(const char *origin)
{
    uint64_t key = store_hash(origin, strlen(origin), 0);
    return key ? key : 1;
}

uint64_t store_version(const struct stat *status)
{
    const int64_t fields[] = {status->st_size,        status->st_mtim.tv_sec,  status->st_mtim.tv_nsec,
                              status->st_ctim.tv_sec, status->st_ctim.tv_nsec, status->st_mode,
                              status->st_uid,         status->st_gid};
    return store_hash(fields, sizeof fields, 0);
}

/* Whole trees of data are often executable by mistake, but a program seldom has an extension of letters. */
bool store_is_code(const char *path, bool executable)
{
    const char *name = basename(path), *dot = strrchr(name, '.');
    bool has_extension = dot && !isdigit((unsigned char)dot[1]);
    return strstr(name, ".so.") || (dot && !strcmp(dot, ".so")) || (executable && !has_extension);
}

uint64_t store_credentials(void)
{
    const uint32_t ids[] = {geteuid(), getegid()};
    int count = getgroups(0, NULL);
    gid_t *groups = calloc(count + 1, sizeof *groups);
    count = groups ? getgroups(count, groups) : -1;
    uint64_t hash = store_hash(groups, count > 0 ? count * sizeof *groups : 0, store_hash(ids, sizeof ids, count));
    free(groups);
    return hash;
}

struct copy_sum *copy_sum_begin(void)
{
    XXH3_state_t *state = XXH3_createState();
    if (state)
        XXH3_64bits_reset(state);
    return (struct copy_sum *)state;
}

void copy_sum_add(struct copy_sum *sum, const void *bytes, size_t length)
{
    XXH3_64bits_update((XXH3_state_t *)sum, bytes, length);
}

uint64_t copy_sum_end(struct copy_sum *sum, const struct copy *copy)
{
    const uint64_t identity[] = {copy->key, copy->version, copy->size, copy->racy};
    uint64_t of_bytes = XXH3_64bits_digest((XXH3_state_t *)sum);
    XXH3_freeState((XXH3_state_t *)sum);
    return store_hash(identity, sizeof identity, of_bytes);
}
