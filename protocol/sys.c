#include "protocol/sys.h"

#include <fcntl.h>
#include <string.h>

/* As /proc gives it, or 0. */
static char state_of(int pid)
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

bool iol_process_stopped(int pid)
{
    char state = state_of(pid);
    return state == 'T' || state == 'Z';
}

bool iol_process_ended(int pid)
{
    return state_of(pid) == 'Z';
}

uint32_t iol_now_ms(void)
{
    struct timespec now = {0};
    clock_gettime(CLOCK_MONOTONIC_COARSE, &now);
    return (uint32_t)(now.tv_sec * 1000 + now.tv_nsec / 1000000);
}

char *iol_append_number(char *end, uint64_t number)
{
    if (number >= 10)
        end = iol_append_number(end, number / 10);
    *end++ = (char)('0' + number % 10);
    *end = '\0';
    return end;
}
