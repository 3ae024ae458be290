/* A write-back journal: any bytes at all, and sound records in any order, which are then replayed. */
#include <stdlib.h>
#include <string.h>

#include "cli/writeback/ledger.h"
#include "fuzz/fuzz.h"

#define MOST_RECORDS 24

static const char *any_path(struct input *input)
{
    static const char *const paths[] = {"/a", "/a/b", "/a/b/c", "/d", "/d/b", "/", "/a/../d", "a"};
    return paths[input_below(input, sizeof paths / sizeof *paths)];
}

static void check_name(struct name *name, void *count)
{
    char path[PATH_MAX];
    REQUIRE(++*(size_t *)count <= names_count());
    REQUIRE(!name->directory || name->directory->name == name);
    REQUIRE(!names_path(name, path) || names_at(path) == name);
    REQUIRE(!name->file || (name->file->state.tick_ns > 0 && names_find_file(name->file->number) == name->file));
}

/* The copy is of exactly that size, so that the sanitizer sees any access beyond it. */
static enum journal_verdict replay(const void *bytes, size_t length)
{
    char *copy = malloc(length + !length);
    REQUIRE(copy);
    enum journal_verdict verdict = ledger_replay(memcpy(copy, bytes, length), length);
    names_visit(names_at("/"), check_name, &(size_t){0});
    free(copy);
    return verdict;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static char journal[(MOST_RECORDS + 1) * JOURNAL_RECORD_BYTES];
    struct input input = {data, size};
    replay(data, size);

    size_t length = JOURNAL_HEADER_BYTES;
    journal_header(journal);
    for (unsigned left = input_below(&input, MOST_RECORDS); left; left--) {
        struct record record = {.kind = input_below(&input, RECORD_KINDS), .file_state.tick_ns = 1};
        record.ends_group = input_below(&input, 2);
        record.path = any_path(&input);
        record.other = any_path(&input);
        record.file = input_below(&input, 4);
        record.name.placed = input_below(&input, 2);
        record.name.old.known = record.directory.times_are_set = input_below(&input, 2);
        length += journal_encode(&record, journal + length);
    }
    /* A kill may cut a sound journal anywhere. */
    size_t cut = JOURNAL_HEADER_BYTES + input_number(&input, 2) % (length + 1 - JOURNAL_HEADER_BYTES);
    REQUIRE(replay(journal, length) != JOURNAL_SOUND || replay(journal, cut) == JOURNAL_SOUND);
    journal[cut] = (char)input_number(&input, 1);
    replay(journal, length);
    return 0;
}
