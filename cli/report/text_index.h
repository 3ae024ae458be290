/* Numbers texts in the order in which they are added, and finds them again. Zero is an empty index. */
#ifndef CLI_REPORT_TEXT_INDEX_H
#define CLI_REPORT_TEXT_INDEX_H

#include "cache/map.h"

struct text_index {
    struct map map;
    const char **texts;
    uint32_t capacity;
};

/* MAP_ABSENT if it is not there. */
uint32_t text_index_find(const struct text_index *index, const char *text);

/* For a text that is not there, and that outlives the index. */
void text_index_add(struct text_index *index, const char *text);

void text_index_clear(struct text_index *index);

#endif
