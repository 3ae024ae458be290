#include "cli/run/job_group.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

static int terminal = -1;

static bool is_pipe(int fd)
{
    struct stat status;
    return fstat(fd, &status) == 0 && (S_ISFIFO(status.st_mode) || S_ISSOCK(status.st_mode));
}

/* The rest of a pipeline, such as a pager, stays in the old group, so that one keeps the terminal. */
bool job_group_begin(void)
{
    if (getpgrp() == getpid() && !is_pipe(STDOUT_FILENO) && !is_pipe(STDERR_FILENO))
        terminal = open("/dev/tty", O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    return terminal >= 0;
}

pid_t job_group_split_off(pid_t command)
{
    return getpgrp() == getpid() && getpgid(command) == command ? command : 0;
}

bool job_group_pass_terminal(pid_t group)
{
    return group && terminal >= 0 && tcgetpgrp(terminal) == getpgrp() && tcsetpgrp(terminal, group) == 0;
}
