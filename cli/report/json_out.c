#include "cli/report/json_out.h"

#include <stdbool.h>
#include <stdlib.h>

#include "common/escape.h"
#include "common/fail.h"

void json_out_value(FILE *out, json_t *value)
{
    char *text = or_fail(json_dumps(or_fail(value), JSON_ENCODE_ANY | JSON_ENSURE_ASCII | JSON_REAL_PRECISION(9)));
    fputs_unlocked(text, out);
    free(text);
    json_decref(value);
}

static bool is_plain(const char *text)
{
    while (*text >= ' ' && *text <= '~' && *text != '"' && *text != '\\')
        text++;
    return !*text;
}

void json_out_text(FILE *out, const char *text)
{
    if (!is_plain(text)) {
        json_out_value(out, escape_json(text));
        return;
    }
    putc_unlocked('"', out);
    fputs_unlocked(text, out);
    putc_unlocked('"', out);
}

char *json_put_decimal(char *to, uint64_t units, int places)
{
    char digits[JSON_LONGEST_NUMBER];
    int count = 0;
    for (places = units ? places : 0; places && units % 10 == 0; places--)
        units /= 10;
    do
        digits[count++] = (char)('0' + units % 10);
    while ((units /= 10) || count <= places);
    while (count) {
        if (count == places)
            *to++ = '.';
        *to++ = digits[--count];
    }
    return to;
}

void json_out_decimal(FILE *out, uint64_t units, int places)
{
    char text[JSON_LONGEST_NUMBER];
    fwrite_unlocked(text, 1, json_put_decimal(text, units, places) - text, out);
}
