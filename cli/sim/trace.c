#include "cli/sim/trace.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "cache/policy_table.h"
#include "common/text.h"
#include "common/trace.h"

#define MAX_BYTES ((uint64_t)2 << 30)
#define MAX_COLUMNS 32
#define MAX_TITLE_LINES 10
#define BATCH 32
#define DEFAULT_MANAGER "default"
#define UNNAMED_FILE "trace"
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
    struct names commented_out;
    bool has_warned;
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

static const char *const column_names[COLUMNS] = {"manager", "file", "block", "priority", "bytes"};

static int column_named(const char *name)
{
    for (int column = 0; column < COLUMNS; column++) {
        size_t length = strlen(column_names[column]);
        if (!strncasecmp(name, column_names[column], length) && (!name[length] || !strcasecmp(name + length, "s")))
            return column;
    }
    return -1;
}

/* Beside a missing manager or file, an unknown column may be that one under another name, so it is not passed over. */
static bool take_header(struct reader *reader, char **fields, int count)
{
    int columns[COLUMNS] = {-1, -1, -1, -1, -1};
    bool has_unknown = false;
    for (int field = count; field-- > 0;) {
        int column = column_named(fields[field]);
        if (column >= 0 && (columns[column] < 0 || !strcasecmp(fields[field], column_names[column])))
            columns[column] = field;
        has_unknown |= column < 0 && *fields[field];
    }
    if (columns[BLOCK] < 0 || (has_unknown && (columns[MANAGER] < 0 || columns[FILE_NAME] < 0)))
        return false;
    memcpy(reader->columns, columns, sizeof columns);
    reader->width = count;
    return true;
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
static bool take_plain(void *context, char *line)
{
    struct reader *reader = context;
    char *fields[MAX_COLUMNS];
    uint64_t block;
    int count = text_fields(&reader->text, line, text_separator(line), fields, MAX_COLUMNS);
    if (count > 1)
        return text_fail(&reader->text,
                         "expected one block number on each line, or the header 'manager,file,block' first");
    if (count < 1 || !strcmp(fields[0], "*") || take_header(reader, fields, count))
        return count >= 0;
    if (!text_cell_number(fields[0], &block))
        return text_fail(&reader->text, "'%.40s' is not a block number", fields[0]);
    queue_plain(reader, block);
    return true;
}

static void read_plain(struct reader *reader, char *line)
{
    names_add(&reader->trace->managers, DEFAULT_MANAGER);
    add_file(reader->trace, UNNAMED_FILE);
    for (; line; line = text_line(&reader->text)) {
        uint64_t block;
        if (text_number(line, &block))
            queue_plain(reader, block);
        else if (!text_take_line(&reader->text, line, take_plain, reader))
            fail("%s", reader->text.error);
    }
    flush_plain(reader);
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

struct cells {
    const char *values[COLUMNS];
    struct row row;
    bool is_reference;
};

static bool parse_row(struct reader *reader, char **fields, int count, struct cells *cells)
{
    static const char *const absent[COLUMNS] = {DEFAULT_MANAGER, UNNAMED_FILE, "", "", ""};
    struct text *text = &reader->text;
    const char **values = cells->values;
    struct row *row = &cells->row;
    *cells = (struct cells){.row.bytes = IOL_BLOCK};
    if (count > reader->width)
        return text_fail(text, "more fields than the header has; put quotes around a name that holds a separator");
    for (int column = 0; column < COLUMNS; column++) {
        int field = reader->columns[column];
        values[column] = field < 0 ? absent[column] : field < count ? fields[field] : "";
        if (column < PRIORITY && !*values[column])
            return text_fail(text, "the %s is missing", column_names[column]);
    }
    cells->is_reference = text_cell_number(values[BLOCK], &row->block);
    if (!cells->is_reference && strcasecmp(values[BLOCK], TRACE_CHANGED) != 0)
        return text_fail(text, "'%.40s' is not a block number", values[BLOCK]);
    if (*values[PRIORITY] && !text_signed(values[PRIORITY], CACHE_PRIORITY_LIMIT, &row->priority))
        return text_fail(text, "'%.40s' is not a priority from -%d to %d", values[PRIORITY], CACHE_PRIORITY_LIMIT,
                         CACHE_PRIORITY_LIMIT);
    if (*values[BYTES] && (!text_cell_number(values[BYTES], &row->bytes) || !row->bytes || row->bytes > IOL_BLOCK))
        return text_fail(text, "'%.40s' is not a number of bytes from 1 to %zu", values[BYTES], IOL_BLOCK);
    return true;
}

static void add_row(struct reader *reader, struct cells *cells)
{
    struct row row = cells->row;
    row.file = add_file(reader->trace, cells->values[FILE_NAME]);
    if (!cells->is_reference) {
        add_event(reader->trace, (struct event){.block = row.file, .manager = TRACE_FILE_CHANGED});
        return;
    }
    row.manager = names_add(&reader->trace->managers, cells->values[MANAGER]);
    if (row.manager == TRACE_MAX_MANAGERS)
        REFUSE(reader, "more than the limit of %d managers", TRACE_MAX_MANAGERS);
    add_reference(reader, row);
}

static bool take_row(void *context, char *line)
{
    struct reader *reader = context;
    char *fields[MAX_COLUMNS];
    struct cells cells;
    int count = text_fields(&reader->text, line, reader->separator, fields, MAX_COLUMNS);
    if (count < 0)
        return false;
    /* Traces joined end to end repeat their first lines. */
    if (!parse_row(reader, fields, count, &cells))
        return take_cache_line(reader, fields, count) || take_header(reader, fields, count);
    add_row(reader, &cells);
    return true;
}

/* The whole line comes first, since a name in the last column may hold a #. */
static bool take_row_with_mark(struct reader *reader, const char *line)
{
    char *copy = or_fail(strdup(line));
    bool taken = take_row(reader, copy);
    free(copy);
    return taken || text_take_line(&reader->text, line, take_row, reader);
}

static bool begins_a_later_row(const struct reader *reader, const char *name)
{
    const struct text *text = &reader->text;
    size_t length = strlen(name);
    for (const char *at = text->next; at < text->end; at += strcspn(at, "\r\n") + 1)
        if (!strncmp(at, name, length) && at[length] == reader->separator)
            return true;
    return false;
}

/* #NAME is a row that was commented out if other rows begin with NAME. Between spaces, it may also be a sentence. */
static bool is_commented_out(struct reader *reader, const char *marked)
{
    const struct trace *trace = reader->trace;
    const struct names *known = reader->columns[FILE_NAME] == 0 ? &trace->files : &trace->managers;
    if (names_find(known, marked) != MAP_ABSENT || !marked[1])
        return false;
    if (names_find(&reader->commented_out, marked) == MAP_ABSENT && names_find(known, marked + 1) == MAP_ABSENT &&
        !(reader->separator == ' ' && isalpha((unsigned char)marked[1])) && strcmp(marked + 1, DEFAULT_MANAGER) != 0 &&
        !begins_a_later_row(reader, marked + 1))
        return false;
    names_add(&reader->commented_out, marked);
    return true;
}

/* A line that begins with # and no blank, and that has all that a row needs, is a row. */
static void take_marked_row(struct reader *reader, char *line)
{
    char *fields[MAX_COLUMNS];
    struct cells cells;
    if (line[1] == ' ' || (line[1] == '\t' && reader->separator != '\t'))
        return;
    int count = text_fields(&reader->text, line, reader->separator, fields, MAX_COLUMNS);
    if (count < 1 || !parse_row(reader, fields, count, &cells))
        return;
    if (!is_commented_out(reader, fields[0])) {
        add_row(reader, &cells);
    } else if (!reader->has_warned) {
        text_fail(&reader->text, "taken for a comment; put quotes around '%.40s' if it is a name", fields[0]);
        complain("%s", reader->text.error);
        reader->has_warned = true;
    }
}

static void read_rows(struct reader *reader, char *line)
{
    reader->trace->names_files = reader->columns[FILE_NAME] >= 0;
    for (; line; line = text_line_or_comment(&reader->text)) {
        if (*line == '#')
            take_marked_row(reader, line);
        else if (!(strchr(line, '#') ? take_row_with_mark(reader, line) : take_row(reader, line)))
            fail("%s", reader->text.error);
    }
}

/* The header, or a line about the cache. */
static bool take_opening_line(void *context, char *line)
{
    struct reader *reader = context;
    char *fields[MAX_COLUMNS], separator = text_separator(line);
    int count = text_fields(&reader->text, line, separator, fields, MAX_COLUMNS);
    if (!take_header(reader, fields, count))
        return take_cache_line(reader, fields, count);
    reader->separator = separator;
    return true;
}

/* NumPy and gnuplot write the header as a comment. A plain list of blocks may have any comment. */
static bool is_under_commented_header(struct reader *reader, char *comment, const char *line)
{
    if (!comment || !strchr(line, text_separator(comment + strspn(comment, "# "))) || !line[strspn(line, "0123456789")])
        return false;
    char *copy = or_fail(strdup(line)), *fields[MAX_COLUMNS];
    struct cells cells;
    bool fits =
        take_opening_line(reader, comment + strspn(comment, "# ")) && reader->width > 1 &&
        parse_row(reader, fields, text_fields(&reader->text, copy, reader->separator, fields, MAX_COLUMNS), &cells);
    free(copy);
    reader->width = fits ? reader->width : 0;
    return fits;
}

/* Not if it could be a reference, which would then be lost without a word. */
static bool may_be_title(const char *line)
{
    const char *last = strrchr(line, text_separator(line));
    bool ends_as_row = last && last != strchr(line, *last) && isdigit((unsigned char)last[1 + strspn(last + 1, " \"")]);
    return *line != '*' && !isdigit((unsigned char)line[*line == '"']) && !ends_as_row;
}

/* Reads up to the first reference, and returns its line. A title is passed over only if a header follows it. */
static char *read_opening(struct reader *reader)
{
    char *line, *comment = NULL, *title = NULL;
    size_t title_line = 0;
    for (int titles = 0; (line = text_line_or_comment(&reader->text)) && !reader->width;) {
        if (*line == '#') {
            comment = strcasestr(line, column_names[BLOCK]) ? line : comment;
        } else if (!text_take_line(&reader->text, line, take_opening_line, reader)) {
            if (is_under_commented_header(reader, comment, line) || !may_be_title(line) || ++titles > MAX_TITLE_LINES)
                break;
            comment = NULL;
            title_line = title ? title_line : reader->text.line;
            title = title ? title : line;
        }
    }
    if (!title || reader->width)
        return line;
    reader->text.line = title_line;
    return title;
}

static void read_lines(struct reader *reader)
{
    char *line = read_opening(reader);
    if (reader->width > 1)
        read_rows(reader, line);
    else
        read_plain(reader, line && *line == '#' ? text_line(&reader->text) : line);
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
    names_free(&reader.commented_out);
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
