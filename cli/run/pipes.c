#include "cli/run/pipes.h"

#include <dirent.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

/* Whatever this process opened itself is closed on exec. */
static void release(int fd, int null)
{
    struct stat status;
    if (fcntl(fd, F_GETFD) == 0 && fstat(fd, &status) == 0 && (S_ISFIFO(status.st_mode) || S_ISSOCK(status.st_mode)))
        dup2(null, fd);
}

void pipes_release(bool keep_stderr)
{
    int null = open("/dev/null", O_RDWR | O_CLOEXEC);
    if (null < 0)
        return;
    for (int fd = 0; fd <= STDERR_FILENO - keep_stderr; fd++)
        release(fd, null);
    DIR *listing = opendir("/proc/self/fd");
    for (const struct dirent *entry; listing && (entry = readdir(listing));) {
        int fd = (int)strtol(entry->d_name, NULL, 10);
        if (fd > STDERR_FILENO)
            release(fd, null);
    }
    if (listing)
        closedir(listing);
    close(null);
}
