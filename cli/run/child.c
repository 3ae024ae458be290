#include "cli/run/child.h"

#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "common/fail.h"

#define EXIT_NOT_RUNNABLE 126
#define EXIT_NOT_FOUND 127
#define EXIT_SIGNALLED 128

void child_become(char **command)
{
    execvp(command[0], command);
    int error = errno;
    complain("cannot run '%s': %s", command[0], strerror(error));
    _exit(error == ENOENT ? EXIT_NOT_FOUND : EXIT_NOT_RUNNABLE);
}

/* Job control reaches the whole process group by itself. */
static sigset_t signals_to_pass_on(void)
{
    static const int left_alone[] = {SIGTSTP, SIGTTIN, SIGTTOU, SIGCONT, SIGSEGV, SIGBUS, SIGFPE, SIGILL};
    sigset_t signals;
    sigfillset(&signals);
    for (size_t i = 0; i < sizeof left_alone / sizeof *left_alone; i++)
        sigdelset(&signals, left_alone[i]);
    return signals;
}

__attribute__((noreturn)) static void become_supervised(char **command, const sigset_t *mask, sighandler_t on_child)
{
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    signal(SIGCHLD, on_child);
    sigprocmask(SIG_SETMASK, mask, NULL);
    child_become(command);
}

/*
 * A fork costs over a millisecond in some virtual machines, and posix_spawn cannot tie the child's life to ours. The
 * child reports its own failure, since emulators and TSan turn vfork into fork, and then no memory is shared.
 */
static pid_t start(char **command, const sigset_t *mask, sighandler_t on_child)
{
    pid_t child = vfork(); /* NOLINT(clang-analyzer-security.insecureAPI.vfork) */
    if (child == 0)
        become_supervised(command, mask, on_child); /* NOLINT(clang-analyzer-unix.Vfork) */
    if (child < 0)
        fail("cannot run '%s': %s", command[0], strerror(errno));
    return child;
}

int child_supervise(char **command)
{
    sigset_t passed = signals_to_pass_on(), before;
    sigprocmask(SIG_BLOCK, &passed, &before);
    sighandler_t on_child = signal(SIGCHLD, SIG_DFL);
    fflush(NULL);
    pid_t child = start(command, &before, on_child);
    int status = 0;
    while (waitpid(child, &status, WNOHANG) == 0) {
        siginfo_t sent;
        /* What the terminal sends has reached the child too. */
        if (sigwaitinfo(&passed, &sent) > 0 && sent.si_signo != SIGCHLD && sent.si_code != SI_KERNEL)
            kill(child, sent.si_signo);
    }
    return status;
}

int child_exit_code(int status)
{
    return WIFSIGNALED(status) ? EXIT_SIGNALLED + WTERMSIG(status) : WEXITSTATUS(status);
}

void child_imitate(int status)
{
    fflush(NULL);
    if (WIFSIGNALED(status)) {
        sigset_t fatal;
        sigemptyset(&fatal);
        sigaddset(&fatal, WTERMSIG(status));
        setrlimit(RLIMIT_CORE, &(struct rlimit){0});
        signal(WTERMSIG(status), SIG_DFL);
        sigprocmask(SIG_UNBLOCK, &fatal, NULL);
        raise(WTERMSIG(status));
    }
    exit(child_exit_code(status));
}
