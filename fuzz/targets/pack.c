/*
 * Packs. With an odd first byte the rest is a whole pack. Otherwise it is a catalog, which is given frames and right
 * sums so that it gets past them, and then one byte of that pack is changed, which must have it refused.
 */
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "daemon/pack/archive.h"
#include "daemon/pack/whole_copies.h"
#include "fuzz/fuzz.h"

#define MOST_BYTES (1 << 20)

struct received {
    const struct catalog *catalog;
    uint64_t awaited;
    uint32_t copies;
};

static int scratch;

int LLVMFuzzerInitialize(int *argc, char ***argv)
{
    (void)argc, (void)argv;
    scratch = memfd_create("pack", 0);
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

/* Each piece is of a file, inside it, and in one frame. */
static void check_pieces(const struct catalog *catalog)
{
    uint32_t next = 0;
    for (uint32_t i = 0; i < catalog->frame_count; i++) {
        const struct packed_frame *frame = &catalog->frames[i];
        uint64_t length = 0;
        REQUIRE(frame->first_piece == next && frame->piece_count);
        for (; next < frame->first_piece + frame->piece_count; next++) {
            const struct packed_piece *piece = &catalog->pieces[next], *first = &catalog->pieces[frame->first_piece];
            REQUIRE(piece->name < catalog->name_count && S_ISREG(catalog->names[piece->name].attributes.mode));
            REQUIRE(piece->offset + piece->length <= catalog->names[piece->name].attributes.size);
            REQUIRE(catalog_is_large(catalog, first->name) ? piece->name == first->name
                                                           : !catalog_is_large(catalog, piece->name));
            length += piece->length;
        }
        REQUIRE(length == frame->length && length <= CATALOG_LARGEST_FRAME);
    }
    REQUIRE(next == catalog->piece_count);
}

static bool read_frames(struct archive *archive, const struct catalog *catalog, struct received *received)
{
    static char bytes[CATALOG_LARGEST_FRAME];
    for (uint32_t i = 0; !*archive->problem && i < catalog->frame_count; i++) {
        const struct packed_frame *frame = &catalog->frames[i];
        char *compressed = tar_take_bytes(archive, frame->compressed_length);
        if (compressed && frame->compressed_length && !archive_expand_frame(frame, compressed, bytes))
            archive_refuse(archive, "damaged");
        received->copies += frame->compressed_length > 0;
        free(compressed);
    }
    return !*archive->problem && archive_read_end(archive, catalog);
}

/* How many copies or frames the pack has, or -1 if it is refused. */
static long copies_in(const void *bytes, size_t size)
{
    struct archive archive = {.file = fmemopen((void *)bytes, size, "r")};
    struct catalog catalog = {0};
    struct received received = {.catalog = &catalog};
    struct copy_sink sink = {begin_copy, write_copy, end_copy, &received};
    REQUIRE(archive.file);
    bool sound = archive_read_catalog(&archive, &catalog);
    if (sound) {
        check_names(&catalog);
        check_pieces(&catalog);
        sound = catalog.format == 1 ? whole_copies_read(&archive, &catalog, &sink)
                                    : read_frames(&archive, &catalog, &received);
    }
    REQUIRE(sound == !*archive.problem && (!sound || !received.awaited));
    catalog_free(&catalog);
    fclose(archive.file);
    return sound ? (long)received.copies : -1;
}

struct filling {
    uint64_t bytes;
    long frames;
};

static bool fill_frame(void *context, const struct packed_frame *frame, char *bytes)
{
    struct filling *filling = context;
    if ((filling->bytes += frame->length) > MOST_BYTES)
        return false;
    memset(bytes, (int)filling->frames++, frame->length);
    return true;
}

static long write_pack(const struct catalog *catalog)
{
    REQUIRE(ftruncate(scratch, 0) == 0 && lseek(scratch, 0, SEEK_SET) == 0);
    struct archive archive = {.file = fdopen(dup(scratch), "w")};
    struct filling filling = {0};
    REQUIRE(archive_write(&archive, catalog, fill_frame, &filling) && fclose(archive.file) == 0);
    return filling.frames;
}

static void try_catalog(struct input input)
{
    size_t place = input_number(&input, 2);
    struct catalog given = {.bytes = malloc(input.size), .length = input.size};
    input_bytes(&input, given.bytes, given.length);
    if (!catalog_parse(&given)) {
        long copies = write_pack(&given);
        size_t size = lseek(scratch, 0, SEEK_END);
        char *bytes = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE, scratch, 0);
        REQUIRE(bytes != MAP_FAILED && copies_in(bytes, size) == copies);
        REQUIRE(copies_in(bytes, 1 + place % (size - 1)) < 0);
        bytes[place % size] ^= 0x40;
        REQUIRE(copies_in(bytes, size) < 0);
        munmap(bytes, size);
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
