#include "common/escape.h"

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* The length of the well-formed UTF-8 character at `text`, or 0. */
static size_t decode(const unsigned char *text, uint32_t *character)
{
    static const uint32_t least[] = {0, 0, 0x80, 0x800, 0x10000};
    *character = text[0];
    if (text[0] < 0x80)
        return 1;
    size_t length = text[0] >= 0xf8 ? 0 : text[0] >= 0xf0 ? 4 : text[0] >= 0xe0 ? 3 : text[0] >= 0xc0 ? 2 : 0;
    *character &= 0x7fU >> length;
    for (size_t i = 1; i < length; i++) {
        if ((text[i] & 0xc0) != 0x80)
            return 0;
        *character = *character << 6 | (text[i] & 0x3f);
    }
    bool surrogate = *character >= 0xd800 && *character <= 0xdfff;
    return *character < least[length] || *character > 0x10ffff || surrogate ? 0 : length;
}

static bool steers_a_terminal(uint32_t character)
{
    return character < 0x20 || (character >= 0x7f && character < 0xa0) ||
           (character >= 0x202a && character <= 0x202e) || (character >= 0x2066 && character <= 0x2069);
}

static char *escape(const char *text, bool controls_too)
{
    char *escaped = malloc(4 * strlen(text) + 1), *end = escaped;
    if (!escaped)
        return NULL;
    while (*text) {
        uint32_t character;
        size_t length = decode((const unsigned char *)text, &character);
        if (length == 0 || (controls_too && steers_a_terminal(character))) {
            end += sprintf(end, "\\x%02x", (unsigned char)*text++);
        } else {
            end = mempcpy(end, text, length);
            text += length;
        }
    }
    *end = '\0';
    return escaped;
}

char *escape_text(const char *text)
{
    return escape(text, true);
}

json_t *escape_json(const char *text)
{
    char *escaped = escape(text, false);
    json_t *string = escaped ? json_string(escaped) : NULL;
    free(escaped);
    return string;
}
