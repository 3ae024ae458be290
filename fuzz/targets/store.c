/*
 * The store's index: a sound one with any rows in it, then damage to its bytes. Whatever is left, a slot must open, its
 * rows must be fit to load, and a record must come back whole or not at all.
 */
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "daemon/base/disk.h"
#include "daemon/store/slot.h"
#include "daemon/store/table.h"
#include "fuzz/fuzz.h"

#define RECORD_KEY 7
#define RECORD "what a job used"
#define DATABASE_PAGE 4096
#define DENSE_BYTES 128

static struct store_slot *open_slot(struct store_contents *contents)
{
    *contents = (struct store_contents){0};
    struct store_slot *slot = store_slot_open(contents);
    REQUIRE(slot);
    return slot;
}

static void close_slot(struct store_slot *slot, struct store_contents *contents, bool remove_index)
{
    store_slot_leave(slot, remove_index);
    store_slot_release(slot);
    free(contents->rows);
}

static void write_rows(struct input *input, const struct store_slot *slot)
{
    store_index_begin();
    for (unsigned left = input_below(input, 16); left; left--) {
        char path[8] = "/";
        struct index_row row = {.id = input_number(input, 1),
                                .key = input_number(input, 1),
                                .size = input_number(input, input_below(input, 9)),
                                .used = input_number(input, input_below(input, 9)),
                                .racy = input_below(input, 8) == 1};
        input_bytes(input, path + 1, input_below(input, sizeof path - 1));
        store_index_add(&row, path, path);
        mknodat(slot->copies_fd, disk_name("", row.id + (input_below(input, 8) == 1)).text, S_IFREG | 0400, 0);
    }
    store_index_save_record(RECORD_KEY, RECORD, sizeof RECORD);
    store_index_commit();
}

/* A page has its header at the front and its cells at the back, with zeros between. */
static void damage(struct input *input, const char *path)
{
    int fd = open(path, O_WRONLY);
    off_t size = lseek(fd, 0, SEEK_END);
    REQUIRE(size >= DATABASE_PAGE);
    while (input->size) {
        off_t page = input_below(input, size / DATABASE_PAGE), inside = (off_t)input_number(input, 2);
        inside = inside & 1 ? inside / 2 % DENSE_BYTES : DATABASE_PAGE - 1 - inside / 2 % (4 * DENSE_BYTES);
        char byte = (char)input_number(input, 1);
        REQUIRE(pwrite(fd, &byte, 1, page * DATABASE_PAGE + inside) == 1);
    }
    close(fd);
}

static bool check_path(void *context, const struct index_row *row, const char *found, size_t length)
{
    (void)context, (void)row;
    REQUIRE(length >= 2 && memcmp(found, "/a", 2) == 0 && (length == 2 || found[2] == '/'));
    return true;
}

static void use(const struct store_slot *slot, const struct store_contents *contents)
{
    for (uint32_t i = 0; i < contents->count; i++) {
        const struct index_row *row = &contents->rows[i];
        REQUIRE(row->id && row->key && !row->racy &&
                faccessat(slot->copies_fd, disk_name("", row->id).text, F_OK, 0) == 0);
        store_index_update(row);
        store_index_confirm(row->id, 1, "/a/b");
    }
    store_table_load(contents->rows, contents->count);
    store_table_set_limit(1 << 20);
    store_table_check();
    store_table_clear(false);

    size_t length;
    char *record = store_index_load_record(RECORD_KEY, &length);
    REQUIRE(!record || (length == sizeof RECORD && memcmp(record, RECORD, length) == 0));
    free(record);
    store_index_save_record(RECORD_KEY + 1, "", 0);
    store_index_under("/a", check_path, NULL);
}

static void ignore_loss(struct copy *copy, bool damaged)
{
    (void)copy, (void)damaged;
}

static void ignore(void)
{
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const char *index, *spare;
    if (!index) {
        setenv("IOL_STORE", fuzz_path("store"), true);
        index = fuzz_path("store/iol-store-1.0/index.db");
        spare = fuzz_path("store/iol-store-1.0/index.db-wal");
        store_table_start(ignore_loss, ignore);
    }
    struct input input = {data, size};
    struct store_contents contents;
    struct store_slot *slot = open_slot(&contents);
    write_rows(&input, slot);
    close_slot(slot, &contents, false);
    damage(&input, index);

    slot = open_slot(&contents);
    use(slot, &contents);
    close_slot(slot, &contents, true);
    unlink(index);
    unlink(spare);
    return 0;
}
