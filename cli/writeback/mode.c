#include "cli/writeback/mode.h"

#include <errno.h>
#include <signal.h>

#define MOST_HOLDERS 1024

static bool stopped;
static int holders[MOST_HOLDERS], holder_count;

bool mode_defers(void)
{
    return !stopped && !holder_count;
}

void mode_stop(void)
{
    stopped = true;
}

void mode_hold(int pid)
{
    for (int i = 0; i < holder_count; i++)
        if (holders[i] == pid)
            return;
    if (pid > 0 && holder_count < MOST_HOLDERS)
        holders[holder_count++] = pid;
    else
        stopped = true;
}

void mode_sweep(void)
{
    for (int i = holder_count - 1; i >= 0; i--)
        if (kill(holders[i], 0) && errno == ESRCH)
            holders[i] = holders[--holder_count];
}
