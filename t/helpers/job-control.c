/*
 * job-control CASE [LAUNCHER...]: plays a shell that starts a job through the launcher and signals, stops or talks to
 * it, and prints what it sees. The job is this program again, as `job-control job`, which obeys one-letter orders.
 */
#include <err.h>
#include <fcntl.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/wait.h>
#include <unistd.h>

#define ORDERS 10
#define REPLIES 11
#define DEADLINE_SECONDS 30
#define BURST 50

/* Passed on last, since pending signals are taken in order: once it has arrived, so have any others. */
#define FENCE SIGRTMAX

enum order {
    OWN_PID = 'p',
    COUNT = 'c',
    VALUE = 'v',
    AWAIT_SIGNAL = 'w',
    STOP = 's',
    CATCH_TSTP = 't',
    NEW_GROUP = 'g',
    READ_TERMINAL = 'r',
    TELL_PARENT = 'u',
    CLOSE_OUTPUT = 'o',
    EXIT = 'x'
};

static volatile sig_atomic_t count, value, fences;

static void note(int number, siginfo_t *sent, void *context)
{
    (void)context;
    fences += number == FENCE;
    count += number != FENCE;
    if (sent->si_code == SI_QUEUE)
        value = sent->si_value.sival_int;
}

static void catch_signal(int number)
{
    struct sigaction action = {.sa_sigaction = note, .sa_flags = SA_SIGINFO | SA_RESTART};
    sigfillset(&action.sa_mask);
    sigaction(number, &action, NULL);
}

static int obey(enum order order)
{
    char text[16];
    switch (order) {
    case OWN_PID:
        return getpid();
    case COUNT:
        while (!fences)
            usleep(1000);
        fences = 0;
        return count;
    case VALUE:
        return value;
    case AWAIT_SIGNAL:
        while (!count)
            usleep(1000);
        return count;
    case STOP:
        return raise(SIGSTOP);
    case CATCH_TSTP:
        catch_signal(SIGTSTP);
        return 0;
    case NEW_GROUP:
        return setpgid(0, 0);
    case READ_TERMINAL:
        return (int)read(STDIN_FILENO, text, sizeof text);
    case TELL_PARENT:
        return kill(getppid(), SIGUSR2);
    case CLOSE_OUTPUT:
        return close(STDOUT_FILENO);
    default:
        exit(7);
    }
}

static int be_the_job(void)
{
    const int caught[] = {SIGINT, SIGHUP, SIGUSR1, SIGUSR2, SIGSEGV, SIGRTMIN, FENCE};
    for (size_t i = 0; i < sizeof caught / sizeof *caught; i++)
        catch_signal(caught[i]);
    for (char order; read(ORDERS, &order, 1) == 1;) {
        int reply = obey(order);
        if (write(REPLIES, &reply, sizeof reply) != sizeof reply)
            break;
    }
    return 1;
}

static char **job_words;
static pid_t job, command;
static int orders[2], replies[2], output[2], master = -1, terminal = -1;

static void tell(char order)
{
    if (write(orders[1], &order, 1) != 1)
        err(1, "write");
}

static int hear(void)
{
    int reply;
    if (read(replies[0], &reply, sizeof reply) != sizeof reply)
        errx(1, "the job has gone");
    return reply;
}

static int ask(char order)
{
    tell(order);
    return hear();
}

static void type(const char *keys)
{
    if (write(master, keys, strlen(keys)) < 0)
        err(1, "write");
}

static void open_terminal(void)
{
    master = posix_openpt(O_RDWR | O_NOCTTY | O_CLOEXEC);
    if (master < 0 || unlockpt(master) || (terminal = open(ptsname(master), O_RDWR | O_NOCTTY | O_CLOEXEC)) < 0)
        err(1, "no terminal");
}

static void lead_session(void)
{
    if (setsid() < 0 || ioctl(terminal, TIOCSCTTY, 0))
        err(1, "no session");
}

static void become_job(bool leads_session)
{
    if (leads_session)
        lead_session();
    else if (setpgid(0, 0) || (terminal >= 0 && tcsetpgrp(terminal, getpid())))
        err(1, "no group");
    for (int number = 1; number < SIGRTMIN; number++)
        signal(number, SIG_DFL);
    dup2(orders[0], ORDERS);
    dup2(replies[1], REPLIES);
    dup2(terminal < 0 ? output[1] : terminal, STDOUT_FILENO);
    if (terminal >= 0)
        dup2(terminal, STDIN_FILENO);
    execvp(job_words[0], job_words);
    err(1, "%s", job_words[0]);
}

static void start_job(bool leads_session)
{
    if (pipe2(orders, O_CLOEXEC) || pipe2(replies, O_CLOEXEC) || pipe2(output, O_CLOEXEC) || (job = fork()) < 0)
        err(1, "cannot start the job");
    if (job == 0)
        become_job(leads_session);
    close(replies[1]);
    close(output[1]);
    command = ask(OWN_PID);
}

static void start_in_foreground(void)
{
    open_terminal();
    lead_session();
    start_job(false);
}

static void print_count(void)
{
    kill(job, FENCE);
    printf("got %d; ", ask(COUNT));
}

static void print_change(int which)
{
    int status;
    if (waitpid(job, &status, which) != job)
        err(1, "waitpid");
    if (WIFCONTINUED(status))
        printf("continued; ");
    else if (WIFEXITED(status))
        printf("exit %d", WEXITSTATUS(status));
    else if (WIFSTOPPED(status))
        printf("stopped by %s; ", strsignal(WSTOPSIG(status)));
    else
        printf("%s", strsignal(WTERMSIG(status)));
}

static void await_command_stopped(void)
{
    char path[32], state = 0;
    snprintf(path, sizeof path, "/proc/%d/stat", command);
    for (FILE *file; state != 'T' && (file = fopen(path, "r")); fclose(file), usleep(1000))
        if (fscanf(file, "%*s %*s %c", &state) != 1)
            break;
    printf("state %c; ", state);
}

static void group_signals(void)
{
    start_job(false);
    for (int i = 0; i < BURST; i++)
        killpg(job, SIGRTMIN);
    print_count();
    killpg(job, SIGUSR1);
    print_count();
}

static void mixed_signals(void)
{
    start_job(false);
    for (int i = 0; i < BURST; i++)
        kill(i % 2 ? job : -job, SIGRTMIN);
    kill(job, SIGSEGV);
    print_count();
}

static void queued_value(void)
{
    start_job(false);
    sigqueue(job, SIGRTMIN, (union sigval){.sival_int = 42});
    print_count();
    printf("value %d; ", ask(VALUE));
}

/* The job stops itself, and each of these must be enough to continue it. */
static void own_stop(void)
{
    start_job(false);
    const pid_t targets[] = {-job, job, command};
    for (int i = 0; i < 3; i++) {
        tell(STOP);
        print_change(WUNTRACED);
        kill(targets[i], SIGCONT);
        hear();
        print_change(WCONTINUED);
    }
}

static void outside_stop(void)
{
    start_job(false);
    const int signals[] = {SIGSTOP, SIGTSTP, SIGSTOP};
    for (int i = 0; i < 3; i++) {
        kill(i < 2 ? job : -job, signals[i]);
        print_change(WUNTRACED);
        await_command_stopped();
        kill(job, SIGCONT);
        ask(OWN_PID);
    }
}

static void killed_while_stopped(void)
{
    start_job(false);
    tell(STOP);
    print_change(WUNTRACED);
    kill(command, SIGKILL);
}

static void caught_stop(void)
{
    start_in_foreground();
    ask(CATCH_TSTP);
    type("\032");
    ask(AWAIT_SIGNAL);
    print_count();
    printf("stops %d; ", waitpid(job, NULL, WUNTRACED | WNOHANG));
}

static void use_terminal(void)
{
    type("one\n");
    printf("read %d; ", ask(READ_TERMINAL));
    type("\003");
    ask(AWAIT_SIGNAL);
    print_count();
    type("\032");
    print_change(WUNTRACED);
    tcsetpgrp(terminal, getpgrp());
    killpg(job, SIGCONT);
    tell(READ_TERMINAL);
    print_change(WUNTRACED);
    tcsetpgrp(terminal, job);
    killpg(job, SIGCONT);
    type("three\n");
    printf("read %d; ", hear());
}

static void keys(void)
{
    start_in_foreground();
    use_terminal();
}

static void keys_in_new_group(void)
{
    start_in_foreground();
    ask(NEW_GROUP);
    use_terminal();
}

static void signal_to_new_group(void)
{
    start_job(false);
    ask(NEW_GROUP);
    killpg(job, SIGRTMIN);
    print_count();
}

static void hang_up(void)
{
    open_terminal();
    start_job(true);
    close(master);
    ask(AWAIT_SIGNAL);
    print_count();
}

static void signal_to_caller(void)
{
    catch_signal(SIGUSR2);
    start_job(false);
    ask(TELL_PARENT);
    printf("caller got %d; ", obey(AWAIT_SIGNAL));
    print_count();
}

static void early_close(void)
{
    char byte;
    start_job(false);
    ask(CLOSE_OUTPUT);
    printf("read %zd; ", read(output[0], &byte, 1));
}

static void give_up(int number)
{
    if (job > 0)
        kill(-job, SIGKILL);
    _exit(number);
}

int main(int argc, char **argv)
{
    static const struct {
        const char *name;
        void (*play)(void);
    } cases[] = {{"group-signals", group_signals},
                 {"mixed-signals", mixed_signals},
                 {"queued-value", queued_value},
                 {"own-stop", own_stop},
                 {"outside-stop", outside_stop},
                 {"killed-while-stopped", killed_while_stopped},
                 {"caught-stop", caught_stop},
                 {"keys", keys},
                 {"keys-in-new-group", keys_in_new_group},
                 {"signal-to-new-group", signal_to_new_group},
                 {"hang-up", hang_up},
                 {"signal-to-caller", signal_to_caller},
                 {"early-close", early_close}};
    if (argc == 2 && !strcmp(argv[1], "job"))
        return be_the_job();
    if (argc < 2 || !(job_words = calloc(argc + 1, sizeof *job_words)))
        errx(2, "usage: job-control CASE [LAUNCHER...]");
    memcpy(job_words, argv + 2, (argc - 2) * sizeof *job_words);
    job_words[argc - 2] = argv[0];
    job_words[argc - 1] = "job";
    setbuf(stdout, NULL);
    signal(SIGTTOU, SIG_IGN);
    signal(SIGALRM, give_up);
    alarm(DEADLINE_SECONDS);
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        if (strcmp(argv[1], cases[i].name) != 0)
            continue;
        cases[i].play();
        tell(EXIT);
        print_change(0);
        return 0;
    }
    errx(2, "no such case");
}
