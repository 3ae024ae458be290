/* Reading the daemon's JSON answers. A member that is missing reads as 0 or "". */
#ifndef CLI_CLIENT_ANSWER_H
#define CLI_CLIENT_ANSWER_H

#include <jansson.h>
#include <stdint.h>

#include "cli/format.h"

uint64_t answer_number(const json_t *object, const char *key);
const char *answer_text(const json_t *object, const char *key);

/* A value as a size or as a count, whichever its key calls for. */
struct formatted answer_amount(const char *key, uint64_t value);

/* Sorts an array of files or managers, the one with the most in the cache first. */
void answer_sort(json_t *array);

#endif
