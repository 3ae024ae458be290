#include "daemon/invariants.h"

#include <stdlib.h>

#include "common/fail.h"
#include "daemon/base/loop.h"
#include "daemon/eviction/replace.h"
#include "daemon/stable/table.h"
#include "daemon/store/table.h"
#include "daemon/tier/batches.h"

#define LONGEST_INTERVAL_MS 3600000

static uint32_t interval_ms;

static void check_on_time(void);
static struct timer checking = {.fire = check_on_time};

void invariants_check(void)
{
    files_check();
    buffers_check();
    replace_check();
    batches_check();
    store_table_check();
    table_check();
}

static void check_on_time(void)
{
    invariants_check();
    loop_after(&checking, interval_ms);
}

void invariants_start(void)
{
    const char *text = getenv("IOL_CHECK_MS");
    if (!text || !*text)
        return;
    char *end;
    long ms = strtol(text, &end, 10);
    if (*end || ms < 1 || ms > LONGEST_INTERVAL_MS)
        fail("IOL_CHECK_MS: '%s' is not a number from 1 to %d", text, LONGEST_INTERVAL_MS);
    interval_ms = ms;
    check_on_time();
}
