#include "libiol/patience.h"

#include <fcntl.h>
#include <poll.h>
#include <string.h>

#include "protocol/layout.h"
#include "protocol/sys.h"

#define LONGEST_WAIT_MS 2000
#define PAUSE_AFTER_STOP_MS 200
#define PAUSE_AFTER_SILENCE_MS 10000

static _Atomic uint32_t paused_until;

char iol_process_state(int pid)
{
    char path[40], line[64] = "";
    stpcpy(iol_append_number(stpcpy(path, "/proc/"), pid), "/stat");
    int fd = (int)IOL_SYS(openat, AT_FDCWD, path, O_RDONLY | O_CLOEXEC);
    if (fd < 0)
        return 0;
    IOL_SYS(read, fd, line, sizeof line - 3);
    iol_close(fd);
    const char *name_end = strrchr(line, ')');
    return name_end ? name_end[2] : 0;
}

bool iol_patience_begin(struct iol_patience *patience, int daemon_pid)
{
    uint32_t now = iol_now_ms();
    *patience = (struct iol_patience){daemon_pid, now + LONGEST_WAIT_MS};
    return iol_time_reached(now, IOL_LOAD(paused_until));
}

bool iol_patience_lasts(const struct iol_patience *patience)
{
    uint32_t now = iol_now_ms();
    if (iol_process_state(patience->daemon_pid) == 'T')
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
