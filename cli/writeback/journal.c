#include "cli/writeback/journal.h"

#include <string.h>

#define MAGIC "IOLWBJ"
#define MAGIC_BYTES 6
#define FRAME_BYTES 8
#define ENDS_GROUP_AT (FRAME_BYTES + 1)
#define LARGEST_ERRNO 4095

/* One description of the body serves both directions. */
struct codec {
    char *to;
    const char *from;
    size_t at, length;
    bool failed;
};

static uint64_t number(struct codec *codec, uint64_t value, size_t bytes)
{
    if ((codec->failed |= bytes > codec->length - codec->at))
        return 0;
    uint64_t read = 0;
    for (size_t i = 0; i < bytes; i++, codec->at++) {
        if (codec->to)
            codec->to[codec->at] = (char)(value >> 8 * i);
        else if (codec->from)
            read |= (uint64_t)(unsigned char)codec->from[codec->at] << 8 * i;
    }
    return codec->to ? value : read;
}

#define FIELD(codec, field, bytes) ((field) = (__typeof__(field))number(codec, (uint64_t)(field), bytes))

static void text(struct codec *codec, const char **text)
{
    size_t room = codec->length - codec->at;
    if (codec->failed)
        return;
    if (codec->from)
        *text = codec->from + codec->at;
    size_t length = strnlen(*text, room);
    if ((codec->failed = length == room || length >= PATH_MAX))
        return;
    if (codec->to)
        memcpy(codec->to + codec->at, *text, length + 1);
    codec->at += length + 1;
}

static void fingerprint(struct codec *codec, struct fingerprint *print)
{
    if (!FIELD(codec, print->known, 1))
        return;
    FIELD(codec, print->size, 8);
    FIELD(codec, print->inode, 8);
    FIELD(codec, print->mtime_ns, 8);
}

static void name_state(struct codec *codec, struct name_state *state)
{
    FIELD(codec, state->doomed, 1);
    FIELD(codec, state->was_directory, 1);
    FIELD(codec, state->placed, 1);
    FIELD(codec, state->placing, 1);
    FIELD(codec, state->atomic, 1);
    FIELD(codec, state->hidden, 1);
    FIELD(codec, state->error, 2);
    fingerprint(codec, &state->old);
}

static void file_state(struct codec *codec, struct file_state *state)
{
    FIELD(codec, state->is_symlink, 1);
    FIELD(codec, state->dirty, 1);
    FIELD(codec, state->owner_is_set, 1);
    FIELD(codec, state->times_are_set, 1);
    FIELD(codec, state->user, 4);
    FIELD(codec, state->group, 4);
    FIELD(codec, state->device, 4);
    FIELD(codec, state->block_size, 4);
    FIELD(codec, state->tick_ns, 4);
    fingerprint(codec, &state->pushed);
}

static void directory_state(struct codec *codec, struct directory_state *state)
{
    if (FIELD(codec, state->mode_is_due, 1))
        FIELD(codec, state->mode, 2);
    if (!FIELD(codec, state->times_are_set, 1))
        return;
    FIELD(codec, state->times_are_due, 1);
    FIELD(codec, state->atime_ns, 8);
    FIELD(codec, state->mtime_ns, 8);
}

static void body(struct codec *codec, struct record *record)
{
    FIELD(codec, record->kind, 1);
    FIELD(codec, record->ends_group, 1);
    text(codec, &record->path);
    if (record->kind != RECORD_NAME) {
        text(codec, &record->other);
        return;
    }
    name_state(codec, &record->name);
    if (FIELD(codec, record->file, 4))
        file_state(codec, &record->file_state);
    else
        directory_state(codec, &record->directory);
}

/* FNV-1a. */
__attribute__((nonnull)) static uint32_t sum_of(const char *bytes, size_t length)
{
    uint32_t sum = 2166136261U;
    while (length--)
        sum = (sum ^ (unsigned char)*bytes++) * 16777619U;
    return sum;
}

__attribute__((nonnull)) static void write_frame(char *bytes, size_t length)
{
    struct codec frame = {.to = bytes, .length = FRAME_BYTES};
    number(&frame, length, 4);
    number(&frame, sum_of(bytes + FRAME_BYTES, length), 4);
}

void journal_header(char header[JOURNAL_HEADER_BYTES])
{
    number(&(struct codec){.to = mempcpy(header, MAGIC, MAGIC_BYTES), .length = 2}, JOURNAL_VERSION, 2);
}

size_t journal_encode(const struct record *record, char bytes[JOURNAL_RECORD_BYTES])
{
    struct record copy = *record;
    struct codec codec = {.to = bytes + FRAME_BYTES, .length = JOURNAL_RECORD_BYTES - FRAME_BYTES};
    body(&codec, &copy);
    write_frame(bytes, codec.at);
    return FRAME_BYTES + codec.at;
}

void journal_end_group(char *bytes)
{
    bytes[ENDS_GROUP_AT] = true;
    write_frame(bytes, number(&(struct codec){.from = bytes, .length = FRAME_BYTES}, 0, 4));
}

/* Absolute, below the root, and with no component that is empty, "." or "..". */
static bool is_canonical(const char *path)
{
    do {
        size_t length = *path == '/' ? strcspn(++path, "/") : 0;
        if (length <= 2 && strspn(path, ".") >= length)
            return false;
        path += length;
    } while (*path);
    return true;
}

static bool is_within(const char *path, const char *directory)
{
    size_t length = strlen(directory);
    return !strncmp(path, directory, length) && (!path[length] || path[length] == '/');
}

static bool makes_sense(const struct record *record)
{
    if (record->kind == RECORD_JOB)
        return true;
    if (record->kind >= RECORD_KINDS || !is_canonical(record->path))
        return false;
    if (record->kind != RECORD_NAME)
        return is_canonical(record->other) && !is_within(record->path, record->other) &&
               !is_within(record->other, record->path);
    return record->file < JOURNAL_MOST_FILES && record->name.error <= LARGEST_ERRNO &&
           (!record->file || record->file_state.tick_ns > 0);
}

enum {
    CUT_SHORT = 0,
    NONSENSE = -1
};

/* The record's length, or one of those. */
static long decode(const char *bytes, size_t room, struct record *record)
{
    struct codec frame = {.from = bytes, .length = room};
    size_t length = number(&frame, 0, 4);
    uint32_t sum = number(&frame, 0, 4);
    if (length > JOURNAL_RECORD_BYTES)
        return NONSENSE;
    /* After a crash of the machine, a file may end in zeros. */
    if (frame.failed || (!length && !sum) || length > room - FRAME_BYTES)
        return CUT_SHORT;
    struct codec codec = {.from = bytes + FRAME_BYTES, .length = length};
    *record = (struct record){.path = "", .other = ""};
    body(&codec, record);
    bool sound = sum == sum_of(codec.from, length) && !codec.failed && codec.at == length;
    return sound && makes_sense(record) ? (long)(FRAME_BYTES + length) : NONSENSE;
}

enum journal_verdict journal_parse(const char *bytes, size_t length, void (*apply)(const struct record *record))
{
    char header[JOURNAL_HEADER_BYTES];
    journal_header(header);
    if (length < sizeof header || memcmp(bytes, header, MAGIC_BYTES) != 0)
        return JOURNAL_DAMAGED;
    if (memcmp(bytes, header, sizeof header) != 0)
        return JOURNAL_OF_OTHER_VERSION;
    struct record record;
    size_t applied = sizeof header;
    for (size_t checked = applied;;) {
        long size = decode(bytes + checked, length - checked, &record);
        if (size <= 0)
            return size == CUT_SHORT ? JOURNAL_SOUND : JOURNAL_DAMAGED;
        checked += size;
        for (bool whole = record.ends_group; whole && applied < checked; apply(&record))
            applied += decode(bytes + applied, length - applied, &record);
    }
}
