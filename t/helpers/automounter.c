/*
 * automounter DIRECTORY COMMAND...: mounts autofs there, prints a line, and mounts each name that is looked up by
 * running the command with that name's path after it. It ends with its standard input.
 */
#include <err.h>
#include <fcntl.h>
#include <limits.h>
#include <linux/auto_fs.h>
#include <poll.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

static int run_on(char **command, int words, char *path)
{
    char *arguments[words + 2];
    memcpy(arguments, command, words * sizeof *command);
    arguments[words] = path;
    arguments[words + 1] = NULL;
    int status = 1;
    pid_t child = mkdir(path, 0755) ? -1 : fork();
    if (child == 0) {
        execvp(*arguments, arguments);
        _exit(1);
    }
    return child > 0 && waitpid(child, &status, 0) == child ? status : 1;
}

int main(int argc, char **argv)
{
    int requests[2];
    char text[PATH_MAX];
    /* The kernel knows the automounter by its process group. */
    if (argc < 3 || setpgid(0, 0) || pipe2(requests, O_CLOEXEC))
        errx(2, "usage: automounter DIRECTORY COMMAND...");
    snprintf(text, sizeof text, "fd=%d,pgrp=%d,minproto=5,maxproto=5,indirect", requests[1], getpid());
    int top = mount("automounter", argv[1], "autofs", 0, text) ? -1 : open(argv[1], O_RDONLY | O_CLOEXEC);
    if (top < 0 || puts("mounted") < 0 || fflush(stdout))
        err(1, "%s", argv[1]);

    struct pollfd inputs[] = {{.fd = STDIN_FILENO, .events = POLLIN}, {.fd = requests[0], .events = POLLIN}};
    struct autofs_v5_packet request;
    while (poll(inputs, 2, -1) > 0 && !inputs[0].revents && read(requests[0], &request, sizeof request) > 0) {
        snprintf(text, sizeof text, "%s/%.*s", argv[1], (int)request.len, request.name);
        ioctl(top, run_on(argv + 2, argc - 2, text) ? AUTOFS_IOC_FAIL : AUTOFS_IOC_READY, request.wait_queue_token);
    }
    return ioctl(top, AUTOFS_IOC_CATATONIC, 0) != 0;
}
