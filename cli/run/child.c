#include "cli/run/child.h"

#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "cli/host/machine.h"
#include "cli/run/job_group.h"
#include "cli/run/pipes.h"
#include "cli/run/witness.h"
#include "common/fail.h"

#define EXIT_NOT_RUNNABLE 126
#define EXIT_NOT_FOUND 127
#define EXIT_SIGNALLED 128

/* Nothing tells a parent that its child has changed its process group. */
#define GROUP_LOOK_NS 50000000

static int64_t launch_ns;

int64_t child_launch_ns(void)
{
    return launch_ns;
}

void child_become(char **command)
{
    execvp(command[0], command);
    int error = errno;
    complain("cannot run '%s': %s", command[0], strerror(error));
    _exit(error == ENOENT ? EXIT_NOT_FOUND : EXIT_NOT_RUNNABLE);
}

/* What the command inherits from the caller, and this process changes for itself. */
struct inheritance {
    sigset_t mask;
    sighandler_t on_child;
    pid_t parent;
};

__attribute__((noreturn)) static void become_supervised(char **command, const struct inheritance *inheritance)
{
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    if (getppid() != inheritance->parent)
        _exit(EXIT_FAILURE);
    witness_introduce(getpid());
    signal(SIGCHLD, inheritance->on_child);
    sigprocmask(SIG_SETMASK, &inheritance->mask, NULL);
    child_become(command);
}

/*
 * A fork costs over a millisecond in some virtual machines, and posix_spawn cannot tie the child's life to ours. The
 * child reports its own failure, since emulators and TSan turn vfork into fork, and then no memory is shared.
 */
static pid_t start(char **command, const struct inheritance *inheritance)
{
    pid_t child = vfork(); /* NOLINT(clang-analyzer-security.insecureAPI.vfork) */
    if (child == 0)
        become_supervised(command, inheritance); /* NOLINT(clang-analyzer-unix.Vfork) */
    if (child < 0)
        fail("cannot run '%s': %s", command[0], strerror(errno));
    return child;
}

/* A queued signal keeps its value and its sender. The kernel lets nobody else's name stand on any other. */
static void send_on(pid_t target, const siginfo_t *sent)
{
    if (sent->si_code >= 0 || syscall(SYS_rt_sigqueueinfo, target, sent->si_signo, sent) != 0)
        kill(target, sent->si_signo);
}

static void pass_on(pid_t child, const siginfo_t *sent)
{
    bool is_news_of_a_child = sent->si_signo == SIGCHLD && sent->si_code > 0;
    if (is_news_of_a_child || witness_sent(sent))
        return;
    bool to_group = witness_also_got(sent);
    pid_t group = job_group_split_off(child);
    if (sent->si_signo == SIGCONT)
        job_group_pass_terminal(group);
    if (to_group) {
        if (group)
            killpg(group, sent->si_signo);
    } else if (sent->si_code > 0 || sent->si_pid != child) {
        send_on(child, sent);
    } else if (getppid()) {
        /* The command meant its caller, as an X server does when it is ready. */
        send_on(getppid(), sent);
    }
}

/* The signal has its default effect on this process, and is then blocked again. */
static void suffer(int number)
{
    sigset_t only;
    sigemptyset(&only);
    sigaddset(&only, number);
    signal(number, SIG_DFL);
    kill(getpid(), number);
    sigprocmask(SIG_UNBLOCK, &only, NULL);
    sigprocmask(SIG_BLOCK, &only, NULL);
}

static bool is_pending(int number)
{
    sigset_t pending;
    return sigpending(&pending) == 0 && sigismember(&pending, number);
}

static void follow_into_stop(pid_t child)
{
    siginfo_t change = {0};
    if (is_pending(SIGCONT) || waitid(P_PID, child, &change, WSTOPPED | WNOHANG) != 0 || !change.si_pid ||
        change.si_code != CLD_STOPPED)
        return;
    witness_share_stop(true);
    suffer(change.si_status);
    /* The kernel ignores Ctrl-Z in a group that has no shell to continue it, and would have done so for the command. */
    if (change.si_status == SIGTSTP && !is_pending(SIGCONT) && job_group_split_off(child))
        killpg(child, SIGCONT);
}

/* As process 1 of a container, this one inherits every orphan. */
static bool has_ended(pid_t child, int *status)
{
    for (pid_t ended; (ended = waitpid(-1, status, WNOHANG)) > 0;)
        if (ended == child && !WIFSTOPPED(*status))
            return true;
    return false;
}

static int follow(pid_t child, const sigset_t *all, bool has_terminal)
{
    int status = 0;
    while (!has_ended(child, &status)) {
        /* Any member that has used the terminal meanwhile was stopped for it. */
        if (has_terminal && job_group_pass_terminal(job_group_split_off(child)))
            killpg(child, SIGCONT);
        follow_into_stop(child);
        siginfo_t sent;
        const struct timespec *wait = has_terminal ? &(struct timespec){.tv_nsec = GROUP_LOOK_NS} : NULL;
        for (const struct timespec none = {0}; sigtimedwait(all, &sent, wait) > 0; wait = &none) {
            witness_share_stop(false);
            pass_on(child, &sent);
        }
    }
    return status;
}

int child_supervise(char **command)
{
    sigset_t all;
    struct inheritance inheritance = {.parent = getpid()};
    sigfillset(&all);
    sigprocmask(SIG_BLOCK, &all, &inheritance.mask);
    inheritance.on_child = signal(SIGCHLD, SIG_DFL);
    fflush(NULL);
    bool has_terminal = job_group_begin();
    witness_start(command);
    launch_ns = (int64_t)(machine_seconds() * 1e9);
    pid_t child = start(command, &inheritance);
    pipes_release(true);
    int status = follow(child, &all, has_terminal);
    witness_end();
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
        /* The command's core is the one that is wanted. The limit alone would not stop a dump to a pipe. */
        prctl(PR_SET_DUMPABLE, 0);
        setrlimit(RLIMIT_CORE, &(struct rlimit){0});
        suffer(WTERMSIG(status));
    }
    exit(child_exit_code(status));
}
