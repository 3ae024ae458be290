#include "libiol/session/deadline.h"

#include <poll.h>

#include "protocol/layout.h"
#include "protocol/sys.h"

#define LONGEST_WAIT_MS 2000
#define PAUSE_AFTER_STOP_MS 200
#define PAUSE_AFTER_SILENCE_MS 10000

static _Atomic uint32_t paused_until;

bool iol_deadline_begin(struct iol_deadline *deadline, int daemon_pid)
{
    uint32_t now = iol_now_ms();
    *deadline = (struct iol_deadline){daemon_pid, now + LONGEST_WAIT_MS};
    return iol_time_reached(now, IOL_LOAD(paused_until));
}

bool iol_deadline_pending(const struct iol_deadline *deadline)
{
    uint32_t now = iol_now_ms();
    if (iol_process_stopped(deadline->daemon_pid))
        IOL_STORE(paused_until, now + PAUSE_AFTER_STOP_MS);
    else if (iol_time_reached(now, deadline->deadline_ms))
        IOL_STORE(paused_until, now + PAUSE_AFTER_SILENCE_MS);
    else
        return true;
    return false;
}

bool iol_await_socket(const struct iol_deadline *deadline, int socket, short events)
{
    struct pollfd wanted = {.fd = socket, .events = events};
    while (IOL_SYS(ppoll, &wanted, 1, &(struct timespec){.tv_nsec = IOL_WAIT_SLICE_MS * 1000000L}) <= 0)
        if (!iol_deadline_pending(deadline))
            return false;
    return true;
}
