/* Other people's text in a page. It is safe in an element and in a quoted attribute. */
#ifndef CLI_REPORT_MARKUP_H
#define CLI_REPORT_MARKUP_H

#include <stdio.h>

void markup_text(FILE *out, const char *text);
void markup_element(FILE *out, const char *tag, const char *text);

/* Of a long path only the end, which says the most. */
void markup_name(FILE *out, const char *name);

#endif
