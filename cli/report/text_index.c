#include "cli/report/text_index.h"

#include <stdlib.h>
#include <string.h>

#include "cache/grow.h"
#include "common/fail.h"
#include "protocol/job_stats.h"

/* The text's own key, or the one that it would get. Texts with the same hash take the odd numbers after it. */
static uint64_t key_of(const struct text_index *index, const char *text, uint32_t *number)
{
    uint64_t key = iol_text_hash(text, strlen(text)) | 1;
    while ((*number = map_get(&index->map, key)) != MAP_ABSENT && strcmp(index->texts[*number], text) != 0)
        key += 2;
    return key;
}

uint32_t text_index_find(const struct text_index *index, const char *text)
{
    uint32_t number;
    key_of(index, text, &number);
    return number;
}

void text_index_add(struct text_index *index, const char *text)
{
    uint32_t absent, number = index->map.count;
    if (!GROW(index->texts, index->capacity, number) || !map_put(&index->map, key_of(index, text, &absent), number))
        fail("out of memory");
    index->texts[number] = text;
}

void text_index_clear(struct text_index *index)
{
    map_free(&index->map);
    free(index->texts);
    *index = (struct text_index){0};
}
