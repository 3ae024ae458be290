/* early-news WAY FILE: reads the file's start, changes it past the shim, learns of that in one way, and reads again. */
#include <err.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/fanotify.h>
#include <sys/inotify.h>
#include <unistd.h>

#include "protocol/sys.h"

static void learn(const char *way, int fd, const char *path)
{
    struct stat status;
    struct statx extended;
    if (!strcmp(way, "fstat"))
        fstat(fd, &status);
    else if (!strcmp(way, "stat"))
        stat(path, &status);
    else if (!strcmp(way, "statx"))
        statx(AT_FDCWD, path, 0, STATX_BASIC_STATS, &extended);
    else if (!strcmp(way, "lseek"))
        lseek(fd, 0, SEEK_END);
    else if (!strcmp(way, "inotify") || !strcmp(way, "deletions"))
        inotify_add_watch(inotify_init(), path, *way == 'i' ? IN_MODIFY : IN_DELETE_SELF);
    else if (!strcmp(way, "syscall"))
        syscall(SYS_inotify_add_watch, inotify_init(), path, IN_MODIFY);
    else if (!strcmp(way, "fanotify"))
        fanotify_mark(fanotify_init(FAN_REPORT_FID, O_RDONLY), FAN_MARK_ADD, FAN_MODIFY, AT_FDCWD, path);
    else if (!strcmp(way, "dnotify") && signal(SIGIO, SIG_IGN) != SIG_ERR)
        fcntl(open(".", O_RDONLY), F_NOTIFY, DN_MODIFY);
}

int main(int argc, char **argv)
{
    char before[4] = "", after[4] = "";
    int fd = argc == 3 ? open(argv[2], O_RDONLY) : -1;
    if (fd < 0 || pread(fd, before, 3, 0) != 3)
        errx(2, "usage: early-news WAY FILE");
    long writer = IOL_SYS(openat, AT_FDCWD, argv[2], O_WRONLY);
    if (IOL_SYS(write, writer, "new and longer", 14) != 14)
        errx(1, "the change failed");
    learn(argv[1], fd, argv[2]);
    if (pread(fd, after, 3, 0) != 3)
        err(1, "pread");
    printf("%s %s\n", before, after);
    return 0;
}
