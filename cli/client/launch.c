#include "cli/client/launch.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "cli/command.h"
#include "common/descriptors.h"
#include "common/fail.h"
#include "common/runtime_dir.h"
#include "protocol/message.h"
#include "protocol/sys.h"

#define READY_FD 3
#define CLAIMED_FD 3

/* The daemon keeps nothing of its caller's: no terminal, no pipe that a reader waits on, no lock. */
__attribute__((noreturn)) static void become_daemon(char **arguments, int ready)
{
    if (ready == READY_FD)
        fcntl(ready, F_SETFD, 0);
    else
        dup2(ready, READY_FD);
    close_from(READY_FD + 1);
    int nothing = open("/dev/null", O_RDWR | O_CLOEXEC);
    dup2(nothing, STDIN_FILENO);
    dup2(nothing, STDOUT_FILENO);
    unsetenv("LD_PRELOAD");
    unsetenv("LD_AUDIT");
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

    int ready[2] = {-1, -1};
    pid_t child = pipe2(ready, O_CLOEXEC) ? -1 : fork();
    if (child < 0) {
        complain("cannot start the daemon: %s", strerror(errno));
        iol_close(ready[0]);
        iol_close(ready[1]);
        free(arguments[0]);
        free(arguments);
        return LAUNCH_FAILED;
    }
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

/* In the order of the numbers that they get in the daemon. */
enum handed {
    HANDED_LOG = STDERR_FILENO,
    HANDED_LOCK = CLAIMED_FD,
    HANDED_SOCKET,
    HANDED_END
};

static bool claim(int dirfd, const char *directory, int fds[HANDED_END])
{
    const int flags = O_CREAT | O_NOFOLLOW | O_CLOEXEC;
    struct stat status;
    fds[HANDED_LOCK] = openat(dirfd, IOL_LOCK_NAME, O_RDWR | flags, 0600);
    if (flock(fds[HANDED_LOCK], LOCK_EX | LOCK_NB))
        return false;
    fds[HANDED_LOG] = openat(dirfd, IOL_LOG_NAME, O_WRONLY | flags, 0600);
    if (fstat(fds[HANDED_LOG], &status) || status.st_size)
        return false;
    if (fstatat(dirfd, IOL_CONTROL_SOCKET, &status, AT_SYMLINK_NOFOLLOW) == 0 && S_ISSOCK(status.st_mode))
        unlinkat(dirfd, IOL_CONTROL_SOCKET, 0);
    mode_t mask = umask(077);
    fds[HANDED_SOCKET] = iol_bind(directory, IOL_CONTROL_SOCKET, SOCK_SEQPACKET);
    umask(mask);
    fds[STDIN_FILENO] = open("/dev/null", O_RDWR | O_CLOEXEC);
    fds[STDOUT_FILENO] = open("/dev/null", O_RDWR | O_CLOEXEC);
    return fds[HANDED_SOCKET] >= 0;
}

/* Clients learn the daemon's pid from whoever called listen. */
__attribute__((noreturn)) static void become_claimed_daemon(char **arguments, char **environment, const int *fds)
{
    int lifted[HANDED_END];
    for (int fd = 0; fd < HANDED_END; fd++)
        lifted[fd] = fcntl(fds[fd], F_DUPFD, HANDED_END);
    for (int fd = 0; fd < HANDED_END; fd++)
        dup2(lifted[fd], fd);
    close_from(HANDED_END);
    if (listen(HANDED_SOCKET, SOMAXCONN) == 0)
        execve(arguments[0], arguments, environment);
    _exit(EXIT_FAILURE);
}

/* A sanitizer's vfork remembers one return address, so after a nested call the parent would resume as the child. */
extern pid_t sanitizers_vfork(void) __asm__("__interceptor_vfork") __attribute__((weak, visibility("default")));

/* NOLINTBEGIN(clang-analyzer-security.insecureAPI.vfork,clang-analyzer-unix.Vfork): a fork costs three times as much */
__attribute__((noinline, noreturn)) static void detach(char **arguments, char **environment, const int *fds)
{
    setsid();
    if (vfork() == 0)
        become_claimed_daemon(arguments, environment, fds);
    _exit(EXIT_SUCCESS);
}

static bool spawn_detached(char **arguments, char **environment, const int *fds)
{
    pid_t child = sanitizers_vfork ? fork() : vfork();
    if (child == 0)
        detach(arguments, environment, fds);
    return child > 0 && waitpid(child, NULL, 0);
}
/* NOLINTEND(clang-analyzer-security.insecureAPI.vfork,clang-analyzer-unix.Vfork) */

static char **environment_without_preloads(void)
{
    size_t count = 0, kept = 0;
    while (environ[count])
        count++;
    char **environment = or_fail(calloc(count + 1, sizeof *environment));
    for (char **entry = environ; *entry; entry++)
        if (strncmp(*entry, "LD_PRELOAD=", strlen("LD_PRELOAD=")) != 0 &&
            strncmp(*entry, "LD_AUDIT=", strlen("LD_AUDIT=")) != 0)
            environment[kept++] = *entry;
    return environment;
}

bool launch_without_waiting(const char *directory, char *option)
{
    int dirfd = open(directory, O_PATH | O_DIRECTORY | O_CLOEXEC), fds[HANDED_END] = {-1, -1, -1, -1, -1};
    char *arguments[] = {command_sibling("bin/iold"), "--claimed-fd=3", option, NULL};
    char **environment = environment_without_preloads();
    bool launched =
        access(arguments[0], X_OK) == 0 && claim(dirfd, directory, fds) && spawn_detached(arguments, environment, fds);
    for (int i = 0; i < HANDED_END; i++)
        iol_close(fds[i]);
    iol_close(dirfd);
    free(arguments[0]);
    free(environment);
    return launched;
}
