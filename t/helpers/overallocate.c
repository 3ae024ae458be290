/* overallocate libc|raw FILE: asks for more space than the filesystem has, and keeps the file open for one step. */
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/syscall.h>

#include "t/helpers/steps.h"

#define TOO_MUCH (1L << 30)

int main(int argc, char **argv)
{
    require(argc == 3, "usage: overallocate libc|raw FILE");
    int fd = open(argv[2], O_WRONLY);
    long result =
        strcmp(argv[1], "raw") == 0 ? syscall(SYS_fallocate, fd, 0, 0L, TOO_MUCH) : fallocate(fd, 0, 0, TOO_MUCH);
    require(result < 0 && errno == ENOSPC, "fallocate");
    step_done();
    return 0;
}
