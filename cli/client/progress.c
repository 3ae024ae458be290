#include "cli/client/progress.h"

#include <inttypes.h>
#include <stdio.h>
#include <unistd.h>

#include "common/size.h"
#include "protocol/sys.h"

#define REDRAW_MS 100

static uint32_t next_ms;
static bool shown;

void progress_show(const char *verb, uint64_t files, uint64_t bytes)
{
    uint32_t now = iol_now_ms();
    if (!iol_time_reached(now, next_ms))
        return;
    if (next_ms && isatty(STDERR_FILENO)) {
        fprintf(stderr, "%s: %" PRIu64 " files, %s\033[K\r", verb, files, size_format(bytes).text);
        shown = true;
    }
    next_ms = now + REDRAW_MS;
}

void progress_clear(void)
{
    if (shown)
        fputs("\033[K", stderr);
    shown = false;
}
