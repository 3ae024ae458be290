#include "cli/sim/trace.h"

#include <stdlib.h>
#include <string.h>

#include "cache/policy_table.h"
#include "common/text.h"
#include "common/trace.h"

#define MAX_BYTES ((uint64_t)2 << 30)
#define MAX_COLUMNS 32
#define BATCH 32
#define FIRST_ALIAS (1U << 31)

enum column {
    MANAGER,
    FILE_NAME,
    BLOCK,
    PRIORITY,
    BYTES,
    COLUMNS
};

struct reader {
    struct trace *trace;
    struct text text;
    char separator;
    int width, columns[COLUMNS]; /* -1 for one that is absent */
    struct map blocks, aliases;
    uint64_t queue[BATCH];
    int queued;
};

#define REFUSE(reader, ...) (text_fail(&(reader)->text, __VA_ARGS__), fail("%s", (reader)->text.error))

static uint64_t pair(uint32_t file, uint32_t other)
{
    return ((uint64_t)file + 1) << 32 | other;
}

static uint32_t number_for(struct map *map, uint64_t key)
{
    uint32_t number = map_get(map, key);
    if (number == MAP_ABSENT)
        or_out_of_memory(map_put(map, key, number = map->count));
    return number;
}

static void add_event(struct trace *trace, struct event event)
{
    or_out_of_memory(GROW(trace->events, trace->event_capacity, trace->event_count));
    trace->events[trace->event_count++] = event;
}

static uint32_t add_file(struct trace *trace, const char *name)
{
    uint32_t file = names_add(&trace->files, name);
    or_out_of_memory(GROW(trace->file_facts, trace->file_capacity, file));
    return file;
}

struct row {
    uint32_t manager, file;
    uint64_t block, bytes;
    int priority;
};

static void add_reference(struct reader *reader, struct row row)
{
    uint32_t manager = row.manager, file = row.file;
    uint64_t block = row.block;
    struct trace *trace = reader->trace;
    /* Some traces name blocks by a 64-bit address or hash, which a key has no room for. */
    struct cache_key key = {file, block < FIRST_ALIAS ? block : FIRST_ALIAS + number_for(&reader->aliases, block)};
    struct trace_file *facts = &trace->file_facts[file];
    uint32_t id = number_for(&reader->blocks, pair(file, key.block));
    if (id == trace->key_count) {
        or_out_of_memory(GROW(trace->keys, trace->key_capacity, id) && GROW(trace->pages, trace->pages_capacity, id));
        trace->keys[trace->key_count++] = key;
        facts->blocks = key.block < facts->blocks ? facts->blocks : key.block + 1;
    }
    if (row.bytes > trace->pages[id] * IOL_PAGE)
        trace->pages[id] = (row.bytes + IOL_PAGE - 1) / IOL_PAGE;
    if (facts->last_manager && facts->last_manager != manager + 1)
        or_out_of_memory(map_put(&trace->last_visits, pair(file, manager), trace->event_count));
    facts->last_manager = manager + 1;
    trace->references++;
    add_event(trace, (struct event){id, manager, (int16_t)row.priority});
}

static int split(struct reader *reader, char *line, char separator, char **fields)
{
    int count = text_fields(&reader->text, line, separator, fields, MAX_COLUMNS);
    if (count < 0)
        fail("%s", reader->text.error);
    return count;
}

static void flush_plain(struct reader *reader)
{
    for (int i = 0; i < reader->queued; i++)
        add_reference(reader, (struct row){.block = reader->queue[i], .bytes = IOL_BLOCK});
    reader->queued = 0;
}

/* Looking a block up mostly waits for memory, and a batch of them can wait together. */
static void queue_plain(struct reader *reader, uint64_t block)
{
    map_prefetch(&reader->blocks, pair(0, block));
    reader->queue[reader->queued++] = block;
    if (reader->queued == BATCH)
        flush_plain(reader);
}

/* A line that holds only a star parts the phases of the LIRS study's traces. */
static void add_plain(struct reader *reader, char **fields, int count)
{
    uint64_t block;
    if (count > 1)
        REFUSE(reader, "expected one block number on each line, or the header 'manager,file,block' first");
    if (!count || !strcmp(fields[0], "*"))
        return;
    if (!text_number(fields[0], &block))
        REFUSE(reader, "'%.40s' is not a block number", fields[0]);
    queue_plain(reader, block);
}

static void read_plain(struct reader *reader, char **fields, int count)
{
    names_add(&reader->trace->managers, "default");
    add_file(reader->trace, "trace");
    add_plain(reader, fields, count);
    for (char *line; (line = text_line(&reader->text));) {
        uint64_t block;
        if (text_number(line, &block))
            queue_plain(reader, block);
        else
            add_plain(reader, fields, split(reader, line, text_separator(line), fields));
    }
    flush_plain(reader);
}

static const char *const column_names[COLUMNS] = {"manager", "file", "block", "priority", "bytes"};

static bool take_header(struct reader *reader, char **fields, int count)
{
    int columns[COLUMNS] = {-1, -1, -1, -1, -1};
    for (int field = count; field--;)
        for (int column = 0; column < COLUMNS; column++)
            if (!strcasecmp(fields[field], column_names[column]))
                columns[column] = field;
    if (columns[MANAGER] < 0 || columns[FILE_NAME] < 0 || columns[BLOCK] < 0)
        return false;
    memcpy(reader->columns, columns, sizeof columns);
    reader->width = count;
    return true;
}

/* A recorded trace's lines about the cache itself. */
static bool take_cache_line(struct reader *reader, char **fields, int count)
{
    uint64_t number;
    if (count != 2 || !text_number(fields[1], &number))
        return false;
    if (!strcasecmp(fields[0], TRACE_CACHE_BLOCKS))
        reader->trace->cache_blocks = number < UINT32_MAX ? number : UINT32_MAX;
    else if (!strcasecmp(fields[0], TRACE_READ_AHEAD))
        add_event(reader->trace, (struct event){number / IOL_PAGE < UINT32_MAX ? number / IOL_PAGE : UINT32_MAX,
                                                TRACE_AHEAD_CHANGED, 0});
    else if (strcasecmp(fields[0], TRACE_FORMAT) != 0)
        return false;
    else if (number != TRACE_VERSION)
        REFUSE(reader, "this iol reads traces of version %d, not %s", TRACE_VERSION, fields[1]);
    return true;
}

static void add_row(struct reader *reader, char **fields, int count)
{
    const char *values[COLUMNS];
    for (int column = 0; column < COLUMNS; column++) {
        int field = reader->columns[column];
        values[column] = field >= 0 && field < count ? fields[field] : "";
    }
    uint64_t block;
    bool is_reference = text_number(values[BLOCK], &block);
    /* Traces joined end to end repeat their first lines. */
    if (!is_reference && (take_cache_line(reader, fields, count) || take_header(reader, fields, count)))
        return;
    if (count > reader->width)
        REFUSE(reader, "more fields than the header has; put quotes around a name that holds a separator");
    for (int column = 0; column < PRIORITY; column++)
        if (!*values[column])
            REFUSE(reader, "the %s is missing", column_names[column]);
    if (!is_reference && strcasecmp(values[BLOCK], TRACE_CHANGED) != 0)
        REFUSE(reader, "'%.40s' is not a block number", values[BLOCK]);
    int priority = 0;
    if (*values[PRIORITY] && !text_signed(values[PRIORITY], CACHE_PRIORITY_LIMIT, &priority))
        REFUSE(reader, "'%.40s' is not a priority from -%d to %d", values[PRIORITY], CACHE_PRIORITY_LIMIT,
               CACHE_PRIORITY_LIMIT);
    uint64_t bytes = IOL_BLOCK;
    if (*values[BYTES] && (!text_number(values[BYTES], &bytes) || !bytes || bytes > IOL_BLOCK))
        REFUSE(reader, "'%.40s' is not a number of bytes from 1 to %zu", values[BYTES], IOL_BLOCK);

    uint32_t file = add_file(reader->trace, values[FILE_NAME]);
    if (!is_reference) {
        add_event(reader->trace, (struct event){.block = file, .manager = TRACE_FILE_CHANGED});
        return;
    }
    uint32_t manager = names_add(&reader->trace->managers, values[MANAGER]);
    if (manager == TRACE_MAX_MANAGERS)
        REFUSE(reader, "more than the limit of %d managers", TRACE_MAX_MANAGERS);
    add_reference(reader, (struct row){manager, file, block, bytes, priority});
}

static void read_lines(struct reader *reader)
{
    char *line, *fields[MAX_COLUMNS];
    int count;
    do {
        if (!(line = text_line(&reader->text)))
            return;
        reader->separator = text_separator(line);
        count = split(reader, line, reader->separator, fields);
    } while (take_cache_line(reader, fields, count));

    reader->trace->names_files = take_header(reader, fields, count);
    if (!reader->trace->names_files)
        read_plain(reader, fields, count);
    while ((line = text_line(&reader->text)))
        add_row(reader, fields, split(reader, line, reader->separator, fields));
}

void trace_load(struct trace *trace, const char *path)
{
    *trace = (struct trace){0};
    struct reader reader = {.trace = trace};
    if (!text_open(&reader.text, path, MAX_BYTES))
        fail("%s", reader.text.error);
    read_lines(&reader);
    if (!trace->references)
        fail("%s: the trace has no references", reader.text.name);
    text_close(&reader.text);
    map_free(&reader.blocks);
    map_free(&reader.aliases);
}

void trace_free(struct trace *trace)
{
    names_free(&trace->managers);
    names_free(&trace->files);
    map_free(&trace->last_visits);
    free(trace->events);
    free(trace->keys);
    free(trace->pages);
    free(trace->file_facts);
    free(trace->next_uses);
}

static uint32_t *none_yet(uint32_t count)
{
    return memset(or_fail(calloc(count, sizeof(uint32_t))), 0xff, count * sizeof(uint32_t));
}

const uint32_t *trace_next_uses(struct trace *trace)
{
    if (trace->next_uses)
        return trace->next_uses;
    uint32_t *of_block = none_yet(trace->key_count), *change = none_yet(trace->files.count);
    trace->next_uses = none_yet(trace->event_count);
    for (uint32_t now = trace->event_count; now--;) {
        uint32_t block = trace->events[now].block;
        if (trace->events[now].manager == TRACE_FILE_CHANGED)
            change[block] = now;
        if (!event_is_reference(&trace->events[now]))
            continue;
        if (of_block[block] < change[trace->keys[block].file])
            trace->next_uses[now] = of_block[block];
        of_block[block] = now;
    }
    free(of_block);
    free(change);
    return trace->next_uses;
}

bool trace_comes_back(const struct trace *trace, uint32_t manager, uint32_t file, uint32_t now)
{
    uint32_t visit = map_get(&trace->last_visits, pair(file, manager));
    return visit != MAP_ABSENT && visit > now;
}
