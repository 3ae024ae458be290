#include "cli/client/answer.h"

#include <stdlib.h>
#include <string.h>

#include "common/fail.h"
#include "common/size.h"

uint64_t answer_number(const json_t *object, const char *key)
{
    return json_integer_value(json_object_get(object, key));
}

const char *answer_text(const json_t *object, const char *key)
{
    return json_string_value(json_object_get(object, key)) ?: "";
}

struct formatted answer_amount(const char *key, uint64_t value)
{
    if (!strstr(key, "_bytes"))
        return format_count(value);
    struct formatted words;
    snprintf(words.text, sizeof words.text, "%s", size_format(value).text);
    return words;
}

struct row {
    uint64_t resident;
    const char *name;
    json_t *object;
};

static int most_resident_first(const void *first, const void *second)
{
    const struct row *a = first, *b = second;
    return a->resident != b->resident ? (a->resident < b->resident ? 1 : -1) : strcmp(a->name, b->name);
}

void answer_sort(json_t *array)
{
    size_t count = json_array_size(array);
    struct row *rows = or_fail(calloc(count + 1, sizeof *rows));
    for (size_t i = 0; i < count; i++) {
        json_t *object = json_incref(json_array_get(array, i));
        rows[i] = (struct row){answer_number(object, "resident_bytes"),
                               answer_text(object, json_object_get(object, "path") ? "path" : "name"), object};
    }
    qsort(rows, count, sizeof *rows, most_resident_first);
    for (size_t i = 0; i < count; i++)
        json_array_set_new(array, i, rows[i].object);
    free(rows);
}
