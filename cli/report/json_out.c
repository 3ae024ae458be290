#include "cli/report/json_out.h"

#include <stdlib.h>
#include <sys/param.h>

#include "common/escape.h"
#include "common/fail.h"

void json_out_value(FILE *out, json_t *value)
{
    char *text = or_fail(json_dumps(or_fail(value), JSON_ENCODE_ANY | JSON_ENSURE_ASCII | JSON_REAL_PRECISION(9)));
    fputs_unlocked(text, out);
    free(text);
    json_decref(value);
}

void json_out_text(FILE *out, const char *text)
{
    json_out_value(out, escape_json(text));
}

void json_out_decimal(FILE *out, uint64_t units, int places)
{
    char digits[24];
    int count = 0;
    for (; places && units % 10 == 0; places--)
        units /= 10;
    do
        digits[count++] = (char)('0' + units % 10);
    while ((units /= 10) || count <= places);
    while (count) {
        if (count == places)
            putc_unlocked('.', out);
        putc_unlocked(digits[--count], out);
    }
}

void json_out_count(FILE *out, uint64_t count)
{
    json_out_decimal(out, MIN(count, INT64_MAX), 0);
}
