#include "libiol/session/deadline.h"

#include <poll.h>

#include "protocol/layout.h"
#include "protocol/sys.h"

#define LONGEST_WAIT_MS 2000
#define PAUSE_AFTER_STOP_MS 200
#define PAUSE_AFTER_SILENCE_MS 10000

static _Atomic uint32_t paused_until;

bool iol_patience_begin(struct iol_patience *patience, int daemon_pid)
{
    uint32_t now = iol_now_ms();
    *patience = (struct iol_patience){daemon_pid, now + LONGEST_WAIT_MS};
    return iol_time_reached(now, IOL_LOAD(paused_until));
}

bool iol_patience_lasts(const struct iol_patience *patience)
{
    uint32_t now = iol_now_ms();
    if (iol_process_stopped(patience->daemon_pid))
        IOL_STORE(paused_until, now + PAUSE_AFTER_STOP_MS);
    else if (iol_time_reached(now, patience->deadline_ms))
        IOL_STORE(paused_until, now + PAUSE_AFTER_SILENCE_MS);
    else
        return true;
    return false;
}

bool iol_await_socket(const struct iol_patience *patience, int socket, short events)
{
    struct pollfd wanted = {.fd = socket, .events = events};
    while (IOL_SYS(poll, &wanted, 1, IOL_WAIT_SLICE_MS) <= 0)
        if (!iol_patience_lasts(patience))
            return false;
    return true;
}
