/*
 * What stable trees parse. The first byte says whether the rest is a profile, a table of mounts, a job's environment
 * with a path, or a table of names in any state, as a reader may meet it while the daemon writes.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include "common/mounts.h"
#include "daemon/stable/path_list.h"
#include "fuzz/fuzz.h"
#include "protocol/walk.h"

#define ENTRIES 8
#define HEAP_BYTES (16 * IOL_NAME_HEAP_UNIT)

static struct iol_names *names;
static struct input mountinfo;

FILE *__real_fopen(const char *path, const char *mode);

FILE *__wrap_fopen(const char *path, const char *mode)
{
    return strcmp(path, "/proc/self/mountinfo") ? __real_fopen(path, mode)
                                                : fmemopen((void *)mountinfo.data, mountinfo.size, "r");
}

int LLVMFuzzerInitialize(int *argc, char ***argv)
{
    (void)argc, (void)argv;
    names = mmap(NULL, iol_names_bytes(IOL_NAME_BITS), PROT_READ | PROT_WRITE,
                 MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    REQUIRE(names != MAP_FAILED);
    names->bits = IOL_NAME_BITS;
    REQUIRE(names != MAP_FAILED);
    return 0;
}

/* Up to the next 0, in an allocation of its own so that an overrun is caught. */
static char *take_text(struct input *input)
{
    char *text = strndup((const char *)input->data, input->size);
    size_t size = strlen(text) + (strlen(text) < input->size);
    input->data += size;
    input->size -= size;
    return text;
}

/* Whatever is read can be written, and is then read the same. */
static void parse_profile(struct input input)
{
    char *bytes = calloc(1, input.size + 1);
    size_t length = input_bytes(&input, bytes, input.size), at = 0, again_at = 0;
    struct path_list list = path_list_from(bytes, length), again = {0};
    unsigned wants, again_wants;
    for (const char *path; (path = path_list_next(&list, &at, &wants));) {
        REQUIRE(*path == '/' && wants <= IOL_WANTS && path_list_add(&again, wants, path));
        const char *same = path_list_next(&again, &again_at, &again_wants);
        REQUIRE(same && !strcmp(same, path) && again_wants == wants);
    }
    path_list_free(&list);
    path_list_free(&again);
}

static void parse_mounts(struct input input)
{
    struct mounts mounts;
    mountinfo = input;
    if (!input.size || !mounts_read(&mounts))
        return;
    for (const struct mount *mount = mounts.items; mount && mount < mounts.items + mounts.count; mount++) {
        const struct mount *found = mounts_find(&mounts, mount->point);
        REQUIRE(found && path_within(mount->point, found->point));
        REQUIRE(mounts_any_remote(&mounts, mount->point) || !mount->remote);
        REQUIRE(strlen(mount->root) + strlen(mount->type) + strlen(mount->source) < input.size);
    }
    mounts_free(&mounts);
}

static void parse_job(struct input input)
{
    static struct iol_stable_job job;
    char *trees = take_text(&input), *times = take_text(&input), *path = take_text(&input), joined[IOL_STABLE_PATH];
    if (iol_stable_job_read(&job, trees, times))
        REQUIRE(job.id <= INT64_MAX && !*iol_ages_skip(job.ages) && iol_age_of(job.ages, path) >= 0 &&
                job.began_ns <= iol_boot_ns());
    const char *rest = iol_stable_match(trees, path);
    REQUIRE(!rest || (*path == '/' && rest >= path && rest <= path + strlen(path) && (!*rest || *rest == '/')));
    if (iol_stable_join(joined, trees, path))
        REQUIRE(strlen(joined) <= strlen(trees) + 1 + strlen(path) && (*trees != '/' || *joined == '/'));
    free(trees);
    free(times);
    free(path);
}

/* Mostly within the part that is filled in, so that walks get somewhere. */
static uint32_t take_index(struct input *input, uint32_t bound)
{
    uint32_t choice = input_number(input, 1);
    return choice == UINT8_MAX ? input_number(input, 4) : choice % bound;
}

static void take_entry(struct input *input, struct iol_name *entry)
{
    static const uint16_t modes[] = {S_IFDIR, S_IFLNK, S_IFREG, 0};
    *entry = (struct iol_name){0};
    entry->next = take_index(input, ENTRIES);
    entry->parent = take_index(input, ENTRIES);
    entry->name = take_index(input, HEAP_BYTES / IOL_NAME_HEAP_UNIT);
    entry->data = take_index(input, HEAP_BYTES / IOL_NAME_HEAP_UNIT);
    entry->name_length = input_number(input, 1);
    entry->flags = input_number(input, 2);
    entry->granted = input_number(input, 1);
    entry->denied = entry->granted >> 4;
    entry->attributes.mode = modes[input_below(input, 4)];
}

static void walk_any_table(struct input input)
{
    char *trees = take_text(&input), *path = take_text(&input), found[IOL_STABLE_PATH];
    struct iol_walk *walk = calloc(1, sizeof *walk);
    walk->names = names;
    walk->trees = walk->ages = trees;
    walk->wants = input_number(&input, 2) & IOL_WANTS;
    names->buckets[0] = take_index(&input, ENTRIES);
    for (int i = 0; i < ENTRIES; i++)
        take_entry(&input, &iol_names_entries(names)[i]);
    input_bytes(&input, iol_names_heap(names), HEAP_BYTES);

    enum iol_outcome outcome = iol_walk(walk, path);
    REQUIRE(outcome != IOL_PATH_OUTSIDE || !iol_stable_match(trees, path));
    REQUIRE(outcome == IOL_PATH_OUTSIDE || outcome == IOL_PATH_MOUNT || iol_stable_match(trees, path) ||
            iol_trees_are_auto(trees));
    REQUIRE(iol_walk_use(walk) <= IOL_WANTS);
    if (iol_name_path(names, walk->at, found))
        REQUIRE(*found == '/');
    free(walk);
    free(trees);
    free(path);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static void (*const parsers[])(struct input) = {parse_profile, parse_mounts, parse_job, walk_any_table};
    struct input input = {data, size};
    unsigned kind = input_below(&input, sizeof parsers / sizeof *parsers);
    parsers[kind](input);
    return 0;
}
