#include "cli/report/markup.h"

#include <stdlib.h>
#include <string.h>

#include "common/escape.h"
#include "common/fail.h"

/* A byte may take six to show, so three tables of the longest names stay under 4 MB. */
#define MOST_NAME_BYTES 300

void markup_text(FILE *out, const char *text)
{
    char *shown = or_fail(escape_text(text));
    for (const char *at = shown; *at; at++) {
        if (strchr("<>&\"'", *at))
            fprintf(out, "&#%d;", *at);
        else
            putc(*at, out);
    }
    free(shown);
}

void markup_element(FILE *out, const char *tag, const char *text)
{
    fprintf(out, "<%s>", tag);
    markup_text(out, text);
    fprintf(out, "</%s>\n", tag);
}

void markup_name(FILE *out, const char *name)
{
    size_t length = strlen(name);
    if (length > MOST_NAME_BYTES) {
        fputs("&hellip;", out);
        name += length - MOST_NAME_BYTES;
        while ((*name & 0xc0) == 0x80)
            name++;
    }
    markup_text(out, name);
}
