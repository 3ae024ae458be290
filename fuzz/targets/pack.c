/*
 * Packs. With an odd first byte the rest is a whole pack. Otherwise it is a catalog, which is given right sums and
 * copies so that it gets past them, and then one byte of that pack is changed, which must have it refused.
 */
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "daemon/pack/archive.h"
#include "fuzz/fuzz.h"

#define LARGEST_COPY 2000

struct received {
    const struct catalog *catalog;
    uint64_t awaited;
    uint32_t copies;
};

static int scratch, source;

int LLVMFuzzerInitialize(int *argc, char ***argv)
{
    (void)argc, (void)argv;
    scratch = memfd_create("pack", 0);
    source = memfd_create("copy", 0);
    REQUIRE(ftruncate(source, LARGEST_COPY) == 0);
    return 0;
}

static void begin_copy(void *context, uint32_t number)
{
    struct received *received = context;
    REQUIRE(number < received->catalog->name_count && S_ISREG(received->catalog->names[number].attributes.mode));
    received->awaited = received->catalog->names[number].attributes.size;
}

static void write_copy(void *context, const char *bytes, size_t length)
{
    (void)bytes;
    struct received *received = context;
    REQUIRE(length <= received->awaited);
    received->awaited -= length;
}

static void end_copy(void *context)
{
    ((struct received *)context)->copies++;
}

/* No path may lead out of its tree. */
static void check_names(const struct catalog *catalog)
{
    char path[IOL_STABLE_PATH + 8];
    for (uint32_t number = 0; number < catalog->name_count; number++) {
        const struct saved_name *name = &catalog->names[number];
        REQUIRE(saved_name_path(catalog->names, number, "/top", path, sizeof path - 1));
        REQUIRE(strlen(path) == strlen("/top") + name->path_length);
        stpcpy(path + strlen(path), "/");
        REQUIRE(!strstr(path, "/../") && !strstr(path, "/./") && !strstr(path, "//"));
        REQUIRE(catalog->names[name->tree].parent == SAVED_NO_PARENT && name->age_ns >= 0);
        size_t at = 0;
        while (S_ISDIR(name->attributes.mode) && at < name->data_length)
            at += sizeof(struct iol_listed) + ((const struct iol_listed *)(name->data + at))->length;
        REQUIRE(at <= name->data_length);
    }
}

/* How many copies the pack has, or -1 if it is refused. */
static long copies_in(const void *bytes, size_t size)
{
    struct archive archive = {.file = fmemopen((void *)bytes, size, "r")};
    struct catalog catalog = {0};
    struct received received = {.catalog = &catalog};
    REQUIRE(archive.file);
    bool sound =
        archive_read_catalog(&archive, &catalog) &&
        archive_read_copies(&archive, &catalog, &(struct copy_sink){begin_copy, write_copy, end_copy, &received});
    REQUIRE(sound == !*archive.problem && (!sound || !received.awaited));
    if (sound)
        check_names(&catalog);
    catalog_free(&catalog);
    fclose(archive.file);
    return sound ? (long)received.copies : -1;
}

/* The same catalog from the writer, with the sums of copies that are all zeros. */
static struct catalog rewritten(struct catalog *given)
{
    static const char zeros[LARGEST_COPY];
    struct catalog catalog = {0};
    FILE *to = open_memstream(&catalog.bytes, &catalog.length);
    catalog_put_heading(to, given->made_ns, given->credentials);
    for (uint32_t number = 0; number < given->name_count; number++) {
        struct copy copy = catalog_copy(given, number);
        struct copy_sum *sum = copy_sum_begin();
        copy_sum_add(sum, zeros, copy.size < LARGEST_COPY ? copy.size : LARGEST_COPY);
        given->names[number].sum = copy_sum_end(sum, &copy);
        catalog_put_name(to, &given->names[number]);
    }
    for (uint32_t i = 0; i < given->profile_count; i++)
        catalog_put_profile(to, &given->profiles[i]);
    REQUIRE(fclose(to) == 0 && !catalog_parse(&catalog));
    REQUIRE(catalog.name_count == given->name_count && catalog.profile_count == given->profile_count);
    return catalog;
}

static long write_pack(const struct catalog *catalog)
{
    REQUIRE(ftruncate(scratch, 0) == 0 && lseek(scratch, 0, SEEK_SET) == 0);
    struct archive archive = {.file = fdopen(dup(scratch), "w")};
    long copies = 0;
    REQUIRE(archive_write_catalog(&archive, catalog));
    for (uint32_t number = 0; number < catalog->name_count; number++) {
        if (!catalog->names[number].copy)
            continue;
        lseek(source, 0, SEEK_SET);
        bool written = archive_write_copy(&archive, catalog, number, source);
        REQUIRE(written == (catalog->names[number].attributes.size <= LARGEST_COPY));
        copies += written;
    }
    REQUIRE(archive_write_end(&archive) && fclose(archive.file) == 0);
    return copies;
}

static void try_catalog(struct input input)
{
    size_t place = input_number(&input, 2);
    struct catalog given = {.bytes = malloc(input.size), .length = input.size};
    input_bytes(&input, given.bytes, given.length);
    if (!catalog_parse(&given)) {
        struct catalog catalog = rewritten(&given);
        long copies = write_pack(&catalog);
        size_t size = lseek(scratch, 0, SEEK_END);
        char *bytes = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE, scratch, 0);
        REQUIRE(bytes != MAP_FAILED && copies_in(bytes, size) == copies);
        REQUIRE(copies_in(bytes, 1 + place % (size - 1)) < 0);
        bytes[place % size] ^= 0x40;
        REQUIRE(copies_in(bytes, size) < 0);
        munmap(bytes, size);
        catalog_free(&catalog);
    }
    catalog_free(&given);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct input input = {data, size};
    if (input_number(&input, 1) % 2 == 0)
        try_catalog(input);
    else if (input.size)
        copies_in(input.data, input.size);
    return 0;
}
