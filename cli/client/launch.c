#include "cli/client/launch.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "cli/command.h"
#include "common/fail.h"
#include "common/runtime_dir.h"

#define READY_FD 3

/* The daemon keeps nothing of its caller's: no terminal, no pipe that a reader waits on, no lock. */
__attribute__((noreturn)) static void become_daemon(char **arguments, int ready)
{
    if (ready == READY_FD)
        fcntl(ready, F_SETFD, 0);
    else
        dup2(ready, READY_FD);
    closefrom(READY_FD + 1);
    int nothing = open("/dev/null", O_RDWR | O_CLOEXEC);
    dup2(nothing, STDIN_FILENO);
    dup2(nothing, STDOUT_FILENO);
    unsetenv("LD_PRELOAD");
    execv(arguments[0], arguments);
    complain("cannot run '%s': %s", arguments[0], strerror(errno));
    _exit(EXIT_FAILURE);
}

enum launch launch_daemon(char *const *options)
{
    size_t count = 0;
    while (options[count])
        count++;
    char **arguments = or_fail(calloc(count + 3, sizeof *arguments));
    arguments[0] = command_sibling("bin/iold");
    arguments[1] = "--ready-fd=3";
    memcpy(arguments + 2, options, count * sizeof *options);

    int ready[2];
    pid_t child = pipe2(ready, O_CLOEXEC) ? -1 : fork();
    if (child < 0)
        fail("cannot start the daemon: %s", strerror(errno));
    /* A grandchild, because `iol run` goes on to become a program that may wait for all its children. */
    if (child == 0) {
        setsid();
        child = fork();
        if (child == 0)
            become_daemon(arguments, ready[1]);
        if (child < 0)
            complain("cannot start the daemon: %s", strerror(errno));
        _exit(EXIT_SUCCESS);
    }
    close(ready[1]);
    waitpid(child, NULL, 0);
    char word;
    ssize_t length = read(ready[0], &word, 1);
    close(ready[0]);
    free(arguments[0]);
    free(arguments);
    return length != 1 ? LAUNCH_FAILED : word == *DAEMON_READY ? LAUNCH_READY : LAUNCH_TAKEN;
}
