#include "daemon/pack/catalog.h"

#include <limits.h>
#include <stdlib.h>
#include <string.h>

#include "cache/grow.h"

/* About 146 years, so that no sum of two times overflows. */
#define LONGEST_NS (INT64_MAX / 2)

#define NO_MEMORY "there is no memory for it"

enum record {
    RECORD_NAME = 1,
    RECORD_PROFILE,
    RECORD_LABEL,
    RECORD_FIRST_PIECE,
    RECORD_PIECE
};

/* Once it has a problem, it gives only zeros and empty texts. */
struct cursor {
    const char *at, *end;
    const char *problem;
};

static void put_number(FILE *to, uint64_t number)
{
    for (; number >= 0x80; number >>= 7)
        putc_unlocked((int)(number & 0x7f) | 0x80, to);
    putc_unlocked((int)number, to);
}

static void put_bytes(FILE *to, const char *bytes, size_t length)
{
    put_number(to, length);
    if (length)
        fwrite(bytes, 1, length, to);
    putc_unlocked(0, to);
}

static void put_attributes(FILE *to, const struct iol_metadata *is)
{
    const uint64_t numbers[] = {is->inode,      is->size,     is->blocks,     is->atime_ns, is->mtime_ns,
                                is->ctime_ns,   is->btime_ns, is->uid,        is->gid,      is->links,
                                is->block_size, is->flags,    is->flags_mask, is->mask};
    put_number(to, is->mode);
    for (size_t i = 0; is->mode && i < sizeof numbers / sizeof *numbers; i++)
        put_number(to, numbers[i]);
}

void catalog_put_heading(FILE *to, int64_t made_ns, uint64_t credentials)
{
    put_number(to, made_ns);
    put_number(to, credentials);
}

void catalog_put_name(FILE *to, const struct saved_name *name)
{
    put_number(to, RECORD_NAME);
    put_number(to, name->parent == SAVED_NO_PARENT ? 0 : name->parent + 1);
    put_bytes(to, name->name, strlen(name->name));
    if (name->parent == SAVED_NO_PARENT)
        put_bytes(to, name->place, strlen(name->place));
    put_number(to, name->age_ns);
    put_attributes(to, &name->attributes);
    put_bytes(to, name->data, name->data_length);
    put_number(to, name->listing_age_ns);
    put_number(to, name->copy);
    put_number(to, name->sum);
}

void catalog_put_profile(FILE *to, const struct packed_profile *profile)
{
    put_number(to, RECORD_PROFILE);
    put_number(to, profile->key);
    put_bytes(to, profile->bytes, profile->length);
}

void catalog_put_label(FILE *to, const char *label)
{
    put_number(to, RECORD_LABEL);
    put_bytes(to, label, strlen(label));
}

void catalog_put_piece(FILE *to, const struct packed_piece *piece, bool begins_frame)
{
    put_number(to, begins_frame ? RECORD_FIRST_PIECE : RECORD_PIECE);
    put_number(to, piece->name);
    put_number(to, piece->offset);
    put_number(to, piece->length);
}

static bool require(struct cursor *cursor, bool condition, const char *problem)
{
    if (!condition && !cursor->problem)
        cursor->problem = problem;
    return !cursor->problem;
}

static uint64_t take_number(struct cursor *cursor, uint64_t most)
{
    uint64_t number = 0;
    for (int shift = 0; require(cursor, cursor->at < cursor->end && shift < 64, "a record is cut short"); shift += 7) {
        unsigned char byte = *cursor->at++;
        number |= (uint64_t)(byte & 0x7f) << shift;
        if (byte < 0x80)
            break;
    }
    return require(cursor, number <= most, "a number is out of range") ? number : 0;
}

static const char *take_bytes(struct cursor *cursor, size_t *length)
{
    *length = take_number(cursor, CATALOG_LARGEST);
    const char *bytes = cursor->at;
    if (!require(cursor, *length < (size_t)(cursor->end - bytes) && !bytes[*length], "a record is cut short")) {
        *length = 0;
        return "";
    }
    cursor->at += *length + 1;
    return bytes;
}

static void take_attributes(struct cursor *cursor, struct iol_metadata *is)
{
    is->mode = take_number(cursor, UINT16_MAX);
    if (!is->mode)
        return;
    is->inode = take_number(cursor, UINT64_MAX);
    is->size = take_number(cursor, INT64_MAX);
    is->blocks = take_number(cursor, INT64_MAX);
    is->atime_ns = (int64_t)take_number(cursor, UINT64_MAX);
    is->mtime_ns = (int64_t)take_number(cursor, UINT64_MAX);
    is->ctime_ns = (int64_t)take_number(cursor, UINT64_MAX);
    is->btime_ns = (int64_t)take_number(cursor, UINT64_MAX);
    is->uid = take_number(cursor, UINT32_MAX);
    is->gid = take_number(cursor, UINT32_MAX);
    is->links = take_number(cursor, UINT32_MAX);
    is->block_size = take_number(cursor, INT32_MAX);
    is->flags = take_number(cursor, UINT32_MAX);
    is->flags_mask = take_number(cursor, UINT32_MAX);
    is->mask = take_number(cursor, UINT16_MAX);
}

static bool is_component(const char *name, size_t length)
{
    return length && length <= NAME_MAX && !memchr(name, '/', length) && !memchr(name, 0, length);
}

static bool is_listing(const char *at, size_t length)
{
    const char *end = at + length;
    while ((size_t)(end - at) > sizeof(struct iol_listed)) {
        const struct iol_listed *listed = (const struct iol_listed *)at;
        if (listed->length > end - listed->name || !is_component(listed->name, listed->length))
            return false;
        at = listed->name + listed->length;
    }
    return at == end && length < IOL_MAX_LISTING;
}

static bool fits_its_type(const struct saved_name *name)
{
    unsigned mode = name->attributes.mode;
    size_t length = name->data_length;
    if (name->copy != SAVED_NO_COPY && !S_ISREG(mode))
        return false;
    if (S_ISLNK(mode))
        return length && length < IOL_STABLE_PATH && strlen(name->data) == length;
    return S_ISDIR(mode) ? is_listing(name->data, length) : !length && (!mode || S_ISREG(mode));
}

static void place_tree(struct cursor *cursor, struct catalog *catalog, struct saved_name *name, size_t length)
{
    name->tree = catalog->name_count;
    require(cursor, ++catalog->tree_count <= CATALOG_MOST_TREES, "it has too many trees");
    require(cursor, length && length < CATALOG_ORIGIN - IOL_STABLE_PATH && strlen(name->name) == length,
            "a tree has no origin");
    require(cursor, S_ISDIR(name->attributes.mode), "a tree is not a directory");
}

static void place_child(struct cursor *cursor, const struct catalog *catalog, struct saved_name *name, size_t length)
{
    const struct saved_name *parent = &catalog->names[name->parent];
    name->tree = parent->tree;
    name->path_length = parent->path_length + 1 + length;
    require(cursor, S_ISDIR(parent->attributes.mode), "a name is not in a directory");
    require(cursor, is_component(name->name, length) && strcmp(name->name, ".") != 0 && strcmp(name->name, "..") != 0,
            "a name is not one that a file can have");
    require(cursor, name->path_length < IOL_STABLE_PATH, "a path is too long");
}

static void take_name(struct cursor *cursor, struct catalog *catalog)
{
    size_t length;
    struct saved_name name = {.parent = (uint32_t)take_number(cursor, catalog->name_count) - 1};
    name.name = take_bytes(cursor, &length);
    if (name.parent == SAVED_NO_PARENT)
        name.place = take_bytes(cursor, &(size_t){0});
    name.age_ns = (int64_t)take_number(cursor, LONGEST_NS);
    take_attributes(cursor, &name.attributes);
    name.data = take_bytes(cursor, &name.data_length);
    name.listing_age_ns = (int64_t)take_number(cursor, LONGEST_NS);
    name.copy = take_number(cursor, SAVED_UNPROVEN_COPY);
    name.sum = take_number(cursor, UINT64_MAX);
    if (name.parent == SAVED_NO_PARENT)
        place_tree(cursor, catalog, &name, length);
    else
        place_child(cursor, catalog, &name, length);
    if (require(cursor, fits_its_type(&name), "a name's contents do not fit its type") &&
        require(cursor, catalog->name_count < IOL_MAX_NAMES, "it has too many names") &&
        require(cursor, GROW(catalog->names, catalog->name_capacity, catalog->name_count), NO_MEMORY))
        catalog->names[catalog->name_count++] = name;
}

static void take_profile(struct cursor *cursor, struct catalog *catalog)
{
    struct packed_profile profile = {.key = take_number(cursor, UINT64_MAX)};
    profile.bytes = take_bytes(cursor, &profile.length);
    if (require(cursor, catalog->profile_count < CATALOG_MOST_PROFILES, "it has too many profiles") &&
        require(cursor, GROW(catalog->profiles, catalog->profile_capacity, catalog->profile_count), NO_MEMORY))
        catalog->profiles[catalog->profile_count++] = profile;
}

static bool lies_in_its_file(const struct catalog *catalog, const struct packed_piece *piece)
{
    if (piece->name >= catalog->name_count || catalog->names[piece->name].copy == SAVED_NO_COPY)
        return false;
    uint64_t size = catalog->names[piece->name].attributes.size, end = piece->offset + piece->length;
    if (!catalog_is_large(catalog, piece->name))
        return !piece->offset && end == size;
    bool ends_well = end == size || (end < size && end % CATALOG_PAGE == 0);
    return piece->length && piece->offset % CATALOG_PAGE == 0 && ends_well;
}

static bool may_follow(const struct catalog *catalog, const struct packed_piece *piece, bool begins_frame)
{
    if (!catalog->piece_count)
        return begins_frame;
    const struct packed_piece *last = &catalog->pieces[catalog->piece_count - 1];
    bool is_large = catalog_is_large(catalog, piece->name);
    if (!catalog_is_large(catalog, last->name))
        return is_large ? begins_frame : piece->name > last->name;
    if (piece->name == last->name)
        return piece->offset >= last->offset + last->length;
    return is_large && begins_frame && piece->name > last->name;
}

static void take_piece(struct cursor *cursor, struct catalog *catalog, bool begins_frame)
{
    struct packed_piece piece = {.name = take_number(cursor, UINT32_MAX)};
    piece.offset = take_number(cursor, INT64_MAX);
    piece.length = take_number(cursor, CATALOG_LARGEST_FRAME);
    if (!require(cursor, lies_in_its_file(catalog, &piece), "a piece is not of a file") ||
        !require(cursor, may_follow(catalog, &piece, begins_frame), "its pieces are out of order") ||
        !require(cursor, GROW(catalog->pieces, catalog->piece_capacity, catalog->piece_count), NO_MEMORY) ||
        !require(cursor, GROW(catalog->frames, catalog->frame_capacity, catalog->frame_count), NO_MEMORY))
        return;
    if (begins_frame)
        catalog->frames[catalog->frame_count++] = (struct packed_frame){.first_piece = catalog->piece_count};
    catalog->pieces[catalog->piece_count++] = piece;
    struct packed_frame *frame = &catalog->frames[catalog->frame_count - 1];
    frame->piece_count++;
    frame->length += piece.length;
    require(cursor, frame->length <= CATALOG_LARGEST_FRAME, "a frame is too large");
}

const char *catalog_parse(struct catalog *catalog)
{
    struct cursor cursor = {catalog->bytes, catalog->bytes + catalog->length, NULL};
    catalog->made_ns = (int64_t)take_number(&cursor, LONGEST_NS);
    catalog->credentials = take_number(&cursor, UINT64_MAX);
    while (!cursor.problem && cursor.at < cursor.end) {
        uint64_t record = take_number(&cursor, UINT64_MAX);
        if (record == RECORD_NAME)
            take_name(&cursor, catalog);
        else if (record == RECORD_FIRST_PIECE || record == RECORD_PIECE)
            take_piece(&cursor, catalog, record == RECORD_FIRST_PIECE);
        else if (record == RECORD_LABEL)
            catalog->label = take_bytes(&cursor, &(size_t){0});
        else if (require(&cursor, record == RECORD_PROFILE, "a record is of no known kind"))
            take_profile(&cursor, catalog);
    }
    require(&cursor, catalog->tree_count || catalog->label, "it has no tree");
    return cursor.problem;
}

void catalog_free(struct catalog *catalog)
{
    free(catalog->bytes);
    free(catalog->names);
    free(catalog->profiles);
    free(catalog->pieces);
    free(catalog->frames);
    *catalog = (struct catalog){0};
}

void catalog_origin(const struct catalog *catalog, uint32_t number, char origin[CATALOG_ORIGIN])
{
    saved_name_path(catalog->names, number, catalog->names[catalog->names[number].tree].name, origin, CATALOG_ORIGIN);
}

struct copy catalog_copy(const struct catalog *catalog, uint32_t number)
{
    char origin[CATALOG_ORIGIN];
    struct stat status;
    catalog_origin(catalog, number, origin);
    iol_metadata_to_stat(&catalog->names[number].attributes, &status);
    return (struct copy){.key = store_key(origin), .version = store_version(&status), .size = status.st_size};
}
