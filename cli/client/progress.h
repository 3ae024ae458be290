/* A line on a terminal that shows how far long work has come. Elsewhere, and for short work, nothing is shown. */
#ifndef CLI_CLIENT_PROGRESS_H
#define CLI_CLIENT_PROGRESS_H

#include <stdint.h>

void progress_show(const char *verb, uint64_t files, uint64_t bytes);
void progress_clear(void);

#endif
