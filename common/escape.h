/* Keeping file names and other people's text as text. Each result is the caller's to free; NULL without memory. */
#ifndef COMMON_ESCAPE_H
#define COMMON_ESCAPE_H

#include <jansson.h>

/* For terminals: control characters, direction overrides and bytes that are not UTF-8 become \xNN. */
char *escape_text(const char *text);

/* For JSON, which escapes control characters itself: only bytes that are not UTF-8 become \xNN. */
json_t *escape_json(const char *text);

#endif
