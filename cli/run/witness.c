#include "cli/run/witness.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include "cli/run/pipes.h"

#define LOOK_MS 100
#define MAX_ASIDE 64

/* systemd, Slurm and pkill signal a job's processes one by one, so the witness's turn may come a little later. */
#define STRAGGLER_NS 20000000

struct question {
    int signal; /* 0 introduces the command, as `pid` */
    pid_t pid;  /* the sender */
    bool may_wait;
};

static pid_t witness = -1;
static int line = -1;
static atomic_bool *stop_is_shared;

static bool take_signal(int number, long wait_ns, siginfo_t *sent)
{
    sigset_t wanted;
    sigemptyset(&wanted);
    sigaddset(&wanted, number);
    return sigtimedwait(&wanted, sent, &(struct timespec){.tv_nsec = wait_ns}) > 0;
}

/* Another sender's signal is put aside, since the question about it may be still to come. */
static bool answer(const struct question *question)
{
    static struct question aside[MAX_ASIDE];
    static size_t next;
    for (size_t i = 0; i < MAX_ASIDE; i++) {
        if (aside[i].signal == question->signal && aside[i].pid == question->pid) {
            aside[i].signal = 0;
            return true;
        }
    }
    siginfo_t sent;
    for (int i = 0; i < MAX_ASIDE && take_signal(question->signal, question->may_wait ? STRAGGLER_NS : 0, &sent); i++) {
        if (sent.si_pid == question->pid)
            return true;
        aside[next++ % MAX_ASIDE] = (struct question){.signal = sent.si_signo, .pid = sent.si_pid};
    }
    return false;
}

static void forget_signals(void)
{
    sigset_t all;
    sigfillset(&all);
    while (sigtimedwait(&all, NULL, &(struct timespec){0}) > 0)
        continue;
}

/* /proc may be absent, or that of another PID namespace. */
static bool proc_is_ours(void)
{
    char self[24] = "";
    return readlink("/proc/self", self, sizeof self - 1) > 0 && strtol(self, NULL, 10) == getpid();
}

static bool is_stopped(pid_t pid)
{
    char text[128];
    snprintf(text, sizeof text, "/proc/%d/stat", pid);
    int fd = open(text, O_RDONLY);
    if (fd < 0)
        return false;
    ssize_t length = read(fd, text, sizeof text - 1);
    close(fd);
    text[length > 0 ? length : 0] = '\0';
    const char *name_end = strrchr(text, ')');
    return name_end && !strncmp(name_end, ") T", 3);
}

/* SIGSTOP cannot be caught and passed on, and a stopped parent does not hear that its child was continued or killed. */
static void keep_in_step(pid_t parent, pid_t command)
{
    if (!is_stopped(parent))
        return;
    bool has_stopped = is_stopped(command);
    if (!is_stopped(parent))
        return;
    if (has_stopped) {
        *stop_is_shared = true;
    } else if (*stop_is_shared) {
        kill(parent, SIGCONT);
    } else {
        kill(command, SIGSTOP);
        if (!is_stopped(parent))
            kill(command, SIGCONT);
    }
}

/* A pattern that picks `iol` alone must not pick the witness, and one that picks the command's arguments still does. */
static void change_name(char **command)
{
    static const char name[] = "(witness)";
    char *arguments = program_invocation_name;
    prctl(PR_SET_NAME, name);
    if (command[0] < arguments + sizeof name)
        return;
    memset(arguments, ' ', command[0] - arguments);
    memcpy(arguments, name, sizeof name - 1);
}

__attribute__((noreturn)) static void serve(pid_t parent)
{
    for (pid_t command = 0;;) {
        if (poll(&(struct pollfd){line, POLLIN, 0}, 1, LOOK_MS) <= 0) {
            if (command && proc_is_ours())
                keep_in_step(parent, command);
            continue;
        }
        struct question question;
        if (recv(line, &question, sizeof question, 0) != sizeof question)
            _exit(0);
        if (!question.signal) {
            command = question.pid;
            forget_signals();
        }
        bool got = question.signal && answer(&question);
        send(line, &got, sizeof got, MSG_NOSIGNAL);
    }
}

void witness_start(char **command)
{
    int ends[2];
    pid_t parent = getpid();
    void *shared = mmap(NULL, sizeof *stop_is_shared, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (shared == MAP_FAILED || socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends) != 0)
        return;
    stop_is_shared = shared;
    witness = fork();
    line = ends[witness == 0];
    close(ends[witness != 0]);
    if (witness != 0)
        return;
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    change_name(command);
    pipes_release(false);
    serve(parent);
}

/* SIGSTOP to the group and SIGCONT to this process alone leave the witness stopped. */
static void wake_if_stopped(void)
{
    siginfo_t change = {0};
    if (waitid(P_PID, witness, &change, WSTOPPED | WNOHANG | WNOWAIT) == 0 && change.si_pid)
        kill(witness, SIGCONT);
}

/* False if there is no witness to answer. */
static bool ask(struct question question, bool *got)
{
    if (witness < 0 || send(line, &question, sizeof question, MSG_NOSIGNAL) != sizeof question)
        return false;
    do
        wake_if_stopped();
    while (poll(&(struct pollfd){line, POLLIN, 0}, 1, LOOK_MS) <= 0);
    return recv(line, got, sizeof *got, 0) == sizeof *got;
}

void witness_introduce(pid_t command)
{
    bool unused;
    ask((struct question){.pid = command}, &unused);
}

/* The kernel signals a group's members under a lock that setpgid takes too, even when it changes nothing. */
static void await_group_signals(void)
{
    setpgid(0, getpgrp());
}

static bool has_backlog(int number)
{
    sigset_t pending;
    return sigpending(&pending) == 0 && sigismember(&pending, number);
}

bool witness_also_got(const siginfo_t *sent)
{
    int number = sent->si_signo;
    bool got, unused;
    await_group_signals();
    if (!ask((struct question){number, sent->si_pid, !has_backlog(number)}, &got))
        return sent->si_code == SI_KERNEL;
    /* Two ordinary signals that merged in the witness must merge here too. */
    siginfo_t again;
    while (got && number < SIGRTMIN && (await_group_signals(), take_signal(number, 0, &again)))
        ask((struct question){number, again.si_pid, false}, &unused);
    return got;
}

bool witness_sent(const siginfo_t *sent)
{
    return sent->si_code == SI_USER && sent->si_pid == witness;
}

void witness_share_stop(bool shared)
{
    if (stop_is_shared)
        *stop_is_shared = shared;
}

void witness_end(void)
{
    if (witness > 0 && waitpid(witness, NULL, WNOHANG) == 0) {
        kill(witness, SIGKILL);
        waitpid(witness, NULL, 0);
    }
    if (line >= 0)
        close(line);
}
