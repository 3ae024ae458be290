/* What only the index knows: records, and the paths of copies. */
#include <stdlib.h>
#include <string.h>

#include "cache/grow.h"
#include "daemon/base/container_of.h"
#include "daemon/base/disk.h"
#include "daemon/store/changes.h"
#include "daemon/store/store.h"
#include "daemon/store/table.h"

struct record_query {
    struct task task;
    uint64_t key;
    char *bytes;
    size_t length;
    void (*loaded)(void *context, char *bytes, size_t length);
    void *context;
};

struct records_query {
    struct task task;
    uint32_t count;
    uint64_t keys[STORE_MOST_RECORDS];
    char *bytes[STORE_MOST_RECORDS];
    size_t lengths[STORE_MOST_RECORDS];
    void (*loaded)(void *context, uint64_t key, char *bytes, size_t length);
    void (*done)(void *context);
    void *context;
};

struct path_query {
    struct task task;
    struct stored_file *files;
    uint32_t count, capacity;
    bool evicts;
    void (*listed)(void *context, const struct stored_file *files, size_t count);
    void *context;
    char path[];
};

static void submit_after_changes(struct task *task)
{
    store_changes_flush();
    disk_submit(task);
}

void store_save_record(uint64_t key, const void *bytes, size_t length)
{
    store_changes_record(key, bytes, length);
}

static void read_record(struct task *task)
{
    struct record_query *query = container_of(task, struct record_query, task);
    query->bytes = store_index_load_record(query->key, &query->length);
}

static void give_record(struct task *task)
{
    struct record_query *query = container_of(task, struct record_query, task);
    query->loaded(query->context, query->bytes, query->length);
    free(query);
}

bool store_load_record(uint64_t key, void (*loaded)(void *context, char *bytes, size_t length), void *context)
{
    struct record_query *query = disk_start() ? malloc(sizeof *query) : NULL;
    if (!query)
        return false;
    *query = (struct record_query){
        .task = {.run = read_record, .done = give_record}, .key = key, .loaded = loaded, .context = context};
    submit_after_changes(&query->task);
    return true;
}

static void read_records(struct task *task)
{
    struct records_query *query = container_of(task, struct records_query, task);
    query->count = store_index_record_keys(query->keys);
    for (uint32_t i = 0; i < query->count; i++)
        query->bytes[i] = store_index_load_record(query->keys[i], &query->lengths[i]);
}

static void give_records(struct task *task)
{
    struct records_query *query = container_of(task, struct records_query, task);
    for (uint32_t i = query->count; i--;)
        if (query->bytes[i])
            query->loaded(query->context, query->keys[i], query->bytes[i], query->lengths[i]);
    query->done(query->context);
    free(query);
}

bool store_load_records(void (*loaded)(void *context, uint64_t key, char *bytes, size_t length),
                        void (*done)(void *context), void *context)
{
    struct records_query *query = disk_start() ? malloc(sizeof *query) : NULL;
    if (!query)
        return false;
    *query = (struct records_query){
        .task = {.run = read_records, .done = give_records}, .loaded = loaded, .done = done, .context = context};
    submit_after_changes(&query->task);
    return true;
}

static bool take_file(void *context, const struct index_row *row, const char *found, size_t length)
{
    struct path_query *query = context;
    char *path = GROW(query->files, query->capacity, query->count) ? strndup(found, length) : NULL;
    if (path)
        query->files[query->count++] = (struct stored_file){path, row->key, row->id, row->size, 0};
    return path != NULL;
}

static int by_path(const void *a, const void *b)
{
    return strcmp(((const struct stored_file *)a)->path, ((const struct stored_file *)b)->path);
}

static void find_files(struct task *task)
{
    struct path_query *query = container_of(task, struct path_query, task);
    store_index_under(query->path, take_file, query);
    if (query->count)
        qsort(query->files, query->count, sizeof *query->files, by_path);
}

static void give_files(struct task *task)
{
    struct path_query *query = container_of(task, struct path_query, task);
    query->listed(query->context, query->files, query->count);
    for (uint32_t i = 0; i < query->count; i++)
        free(query->files[i].path);
    free(query->files);
    free(query);
}

static void wait_for_turn(struct task *task)
{
    (void)task;
}

/* The table has moved on while the index was read. */
static void files_found(struct task *task)
{
    struct path_query *query = container_of(task, struct path_query, task);
    uint32_t kept = 0;
    for (uint32_t i = 0; i < query->count; i++) {
        struct store_entry *entry = store_table_find_id(query->files[i].id);
        if (!entry || entry->arriving) {
            free(query->files[i].path);
            continue;
        }
        query->files[i].held = entry->copy.held;
        query->files[kept++] = query->files[i];
        if (query->evicts)
            store_table_drop(entry, false);
    }
    query->count = kept;
    if (!query->evicts) {
        give_files(task);
        return;
    }
    *task = (struct task){.run = wait_for_turn, .done = give_files};
    submit_after_changes(task);
}

static bool ask(const char *path, const struct path_query *asked)
{
    size_t size = strlen(path) + 1;
    struct path_query *query = disk_start() ? malloc(sizeof *query + size) : NULL;
    if (!query)
        return false;
    *query = *asked;
    query->task = (struct task){.run = find_files, .done = files_found};
    memcpy(query->path, path, size);
    submit_after_changes(&query->task);
    return true;
}

bool store_list(const char *path, void (*listed)(void *context, const struct stored_file *files, size_t count),
                void *context)
{
    return ask(path, &(struct path_query){.listed = listed, .context = context});
}

bool store_evict(const char *path, void (*listed)(void *context, const struct stored_file *files, size_t count),
                 void *context)
{
    return ask(path, &(struct path_query){.evicts = true, .listed = listed, .context = context});
}
