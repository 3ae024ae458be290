#include "daemon/stable/profile_label.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#include "cache/grow.h"
#include "cache/map.h"
#include "daemon/store/copy.h"

#define LEAST_SPREAD 4

struct directory {
    uint64_t hash;
    uint32_t paths, in_largest_child;
};

struct census {
    struct map by_hash;
    struct directory *directories;
    uint32_t count, capacity;
};

uint64_t label_hash(const char *path, size_t length)
{
    return store_hash(path, length, 0) | 1ULL << 63;
}

/* NULL without memory. */
static struct directory *directory_with(struct census *census, uint64_t hash)
{
    uint32_t index = map_get(&census->by_hash, hash);
    if (index != MAP_ABSENT)
        return &census->directories[index];
    if (!GROW(census->directories, census->capacity, census->count) || !map_put(&census->by_hash, hash, census->count))
        return NULL;
    census->directories[census->count].hash = hash;
    return &census->directories[census->count++];
}

static void count_path(struct census *census, const char *path)
{
    uint32_t in_child = 0;
    for (const char *end = strrchr(path, '/'); end && end > path; end = memrchr(path, '/', end - path)) {
        struct directory *directory = directory_with(census, label_hash(path, end - path));
        if (!directory)
            return;
        if (directory->in_largest_child < in_child)
            directory->in_largest_child = in_child;
        in_child = ++directory->paths;
    }
}

/* A directory that only leads to another, as /home does, says nothing about a job. */
static uint32_t spread_of(const struct directory *directory)
{
    return directory->paths - directory->in_largest_child;
}

static int by_spread(const void *a, const void *b)
{
    const struct directory *one = a, *other = b;
    if (spread_of(one) != spread_of(other))
        return spread_of(one) > spread_of(other) ? -1 : 1;
    return one->hash < other->hash ? -1 : 1;
}

struct profile_label label_make(const uint64_t keys[PROFILE_KEYS], const struct path_list *paths)
{
    struct profile_label label = {keys[KEY_OF_COMMAND], (uint32_t)keys[KEY_OF_PROGRAM], (uint32_t)time(NULL), {0}};
    struct census census = {0};
    size_t position = 0;
    for (const char *path; (path = path_list_next(paths, &position, &(unsigned){0}));)
        count_path(&census, path);
    if (census.count)
        qsort(census.directories, census.count, sizeof *census.directories, by_spread);
    for (uint32_t i = 0; i < LABEL_LANDMARKS && i < census.count && spread_of(&census.directories[i]) >= LEAST_SPREAD;
         i++)
        label.landmarks[i] = label_landmark(census.directories[i].hash);
    map_free(&census.by_hash);
    free(census.directories);
    return label;
}

uint32_t label_common_landmarks(const struct profile_label *one, const struct profile_label *other)
{
    uint32_t common = 0;
    for (int i = 0; i < LABEL_LANDMARKS && one->landmarks[i]; i++)
        for (int j = 0; j < LABEL_LANDMARKS; j++)
            common += one->landmarks[i] == other->landmarks[j];
    return common;
}

void label_format(const struct profile_label *label, char text[LABEL_TEXT])
{
    text += sprintf(text, "%016" PRIx64 "-%08" PRIx32 "-%08" PRIx32 "-", label->command, label->program, label->made);
    for (int i = 0; i < LABEL_LANDMARKS && label->landmarks[i]; i++)
        text += sprintf(text, "%08" PRIx32, label->landmarks[i]);
}

/* Moves on only if there are that many digits, and gives 0 otherwise. */
static uint64_t take_number(const char **text, size_t digits)
{
    char number[17] = "";
    if (strspn(*text, "0123456789abcdef") < digits)
        return 0;
    memcpy(number, *text, digits);
    *text += digits + ((*text)[digits] == '-');
    return strtoull(number, NULL, 16);
}

const char *label_parse(struct profile_label *label, const char *text)
{
    const char *rest = text;
    char again[LABEL_TEXT];
    *label = (struct profile_label){.command = take_number(&rest, 16)};
    label->program = take_number(&rest, 8);
    label->made = take_number(&rest, 8);
    for (int i = 0; i < LABEL_LANDMARKS; i++)
        label->landmarks[i] = take_number(&rest, 8);
    label_format(label, again);
    return strlen(again) == (size_t)(rest - text) && !strncmp(again, text, rest - text) ? rest : NULL;
}
