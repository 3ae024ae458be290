/* Starts a daemon from inside a program, which must not notice; see protocol/revival.h. */
#include <errno.h>
#include <fcntl.h>
#include <sched.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include "libiol/entry.h"
#include "libiol/names/attachment.h"
#include "libiol/session/hello.h"
#include "protocol/revival.h"
#include "protocol/runtime_dir.h"
#include "protocol/sys.h"
#include "shim/objects.h"

#ifndef IOL_WRAP

#define DAEMON "/bin/iold"
#define LONGEST_START_MS 500

/* Between attempts, and after one that left a complaint in the log. */
#define PAUSE_MS 2000
#define PAUSE_AFTER_FAILURE_MS 30000

#define STACK_BYTES (64 << 10)
#define ENVIRONMENT_BYTES (512 << 10)
#define MOST_VARIABLES 4096
#define MOST_GENERATIONS 256

/* In a mapping of its own, since the caller may be on a small stack. */
struct launch {
    _Alignas(16) char stacks[2][STACK_BYTES];
    int (*clone)(int (*)(void *), void *, int, void *, ...);
    char program[IOL_MAX_DIRECTORY + sizeof DAEMON];
    char directory_variable[sizeof "IOL_DIR=" + IOL_MAX_DIRECTORY];
    char *environment[MOST_VARIABLES];
    char text[ENVIRONMENT_BYTES];
};

static bool was_stopped(int dirfd)
{
    uint64_t ids[32] = {0};
    bool found = false;
    int fd = (int)IOL_SYS(openat, dirfd, IOL_STOPPED_NAME, O_RDONLY | O_NOFOLLOW | O_CLOEXEC);
    for (long length; fd >= 0 && !found && (length = IOL_SYS(read, fd, ids, sizeof ids)) > 0;)
        for (size_t i = 0; i < length / sizeof *ids; i++)
            found |= ids[i] == iol_job.id;
    iol_close(fd);
    return found;
}

/* An orphan would become the child of such a process, which may then wait for it. */
static bool adopts_orphans(void)
{
    int subreaper = 0;
    IOL_SYS(prctl, PR_GET_CHILD_SUBREAPER, &subreaper);
    return subreaper || IOL_SYS(getpid, 0) == 1;
}

/* 0 if it cannot be told. */
static int parent_of(int pid)
{
    char path[40], line[96] = "";
    stpcpy(iol_append_number(stpcpy(path, "/proc/"), pid), "/stat");
    int fd = (int)IOL_SYS(openat, AT_FDCWD, path, O_RDONLY | O_CLOEXEC), parent = 0;
    IOL_SYS(read, fd, line, sizeof line - sizeof ") S ");
    iol_close(fd);
    const char *name_end = strrchr(line, ')');
    for (const char *digit = name_end ? name_end + strlen(") S ") : ""; *digit >= '0' && *digit <= '9'; digit++)
        parent = parent * 10 + (*digit - '0');
    return parent;
}

/* A scheduler's task does not: its leader is the srun or sbatch of another node, whose number may be in use here too.
 */
static bool descends_from_leader(void)
{
    int pid = (int)IOL_SYS(getppid, 0);
    for (int generations = 0; pid > 1 && generations < MOST_GENERATIONS; generations++, pid = parent_of(pid))
        if (pid == iol_job_leader(iol_job.id))
            return true;
    return false;
}

/* A daemon in a sandbox that the job has made could serve nobody outside it. */
static bool is_in_sandbox(void)
{
    if (!descends_from_leader())
        return false;
    char path[48];
    struct stat own = {0}, leaders = {0};
    stpcpy(iol_append_number(stpcpy(path, "/proc/"), iol_job_leader(iol_job.id)), "/ns/mnt");
    long error = IOL_SYS(newfstatat, AT_FDCWD, path, &leaders, 0);
    if (error)
        return error != -ENOENT && IOL_SYS(kill, iol_job_leader(iol_job.id), 0) == 0;
    return IOL_SYS(newfstatat, AT_FDCWD, "/proc/self/ns/mnt", &own, 0) || own.st_ino != leaders.st_ino;
}

static int64_t age_ms(const struct stat *status)
{
    struct timespec now = {0};
    IOL_SYS(clock_gettime, CLOCK_REALTIME, &now);
    return llabs(iol_nanoseconds(now) - iol_nanoseconds(status->st_mtim)) / 1000000;
}

static bool daemon_listens(const char *directory)
{
    int socket = iol_connect(directory, IOL_CONTROL_SOCKET, SOCK_SEQPACKET);
    bool listens = socket == -EAGAIN || (socket >= 0 && !iol_process_ended(iol_peer(socket)));
    iol_close(socket);
    return listens;
}

enum turn {
    NOBODYS,
    ANOTHERS,
    OURS
};

/*
 * Many processes may find the daemon missing at once. The one that starts it writes a byte, which dates the attempt.
 * A daemon listens before it removes that file, and notes a stop before it ceases to listen: hence the order here.
 */
static enum turn take_turn(int dirfd, const char *directory)
{
    struct stat attempt = {0}, log = {0};
    int fd = (int)IOL_SYS(openat, dirfd, IOL_ATTEMPT_NAME, O_WRONLY | O_CREAT | O_NOFOLLOW | O_CLOEXEC, 0600);
    if (fd < 0)
        return NOBODYS;
    IOL_SYS(newfstatat, dirfd, IOL_LOG_NAME, &log, AT_SYMLINK_NOFOLLOW);
    enum turn turn = NOBODYS;
    if (IOL_SYS(flock, fd, LOCK_EX | LOCK_NB) || iol_fstat(fd, &attempt) || daemon_listens(directory))
        turn = ANOTHERS;
    else if (attempt.st_size && age_ms(&attempt) < (log.st_size ? PAUSE_AFTER_FAILURE_MS : PAUSE_MS))
        turn = age_ms(&attempt) < LONGEST_START_MS ? ANOTHERS : NOBODYS;
    else if (!was_stopped(dirfd) && IOL_SYS(write, fd, "", 1) == 1)
        turn = OURS;
    iol_close(fd);
    return turn;
}

static bool is_passed_on(const char *variable)
{
    return !shim_after_prefix(variable, "LD_PRELOAD=") && !shim_after_prefix(variable, "LD_AUDIT=") &&
           !shim_after_prefix(variable, "IOL_DIR=");
}

/* From the environment that the program began with, since another thread may be changing the present one. */
static bool prepare(struct launch *launch, const char *directory)
{
    char **next = launch->environment;
    int fd = (int)IOL_SYS(openat, AT_FDCWD, "/proc/self/environ", O_RDONLY | O_CLOEXEC);
    long length = IOL_SYS(read, fd, launch->text, sizeof launch->text - 1);
    iol_close(fd);
    stpcpy(stpcpy(launch->directory_variable, "IOL_DIR="), directory);
    *next++ = launch->directory_variable;
    for (char *variable = launch->text; variable < launch->text + length; variable += strlen(variable) + 1) {
        const char *prefix = shim_after_prefix(variable, IOL_PREFIX_VARIABLE "=");
        if (prefix && *prefix == '/' && strlen(prefix) < IOL_MAX_DIRECTORY)
            stpcpy(stpcpy(launch->program, prefix), DAEMON);
        if (!strcmp(variable, IOL_AUTOSTART_VARIABLE "=0"))
            return false;
        if (is_passed_on(variable) && next < launch->environment + MOST_VARIABLES - 1)
            *next++ = variable;
    }
    return *launch->program && IOL_SYS(faccessat, AT_FDCWD, launch->program, X_OK) == 0;
}

/* Before Linux 5.9 the daemon closes the program's descriptors itself, a moment later. */
static int become_daemon(void *argument)
{
    struct launch *launch = argument;
    IOL_SYS(close_range, 0, ~0U, 0);
    return (int)IOL_SYS(execve, launch->program, ((char *[]){launch->program, IOL_REVIVE_OPTION, NULL}),
                        launch->environment);
}

/* This child never calls exec, which would have its end send SIGCHLD and show to the program's `wait`. */
static int detach(void *argument)
{
    struct launch *launch = argument;
    IOL_SYS(setsid, 0);
    return launch->clone(become_daemon, launch->stacks[1] + STACK_BYTES, CLONE_VM | CLONE_VFORK | SIGCHLD, launch) < 0;
}

/* The children share the program's memory, so none of its signal handlers may run in them. */
static void launch_daemon(struct launch *launch)
{
    static void *_Atomic next_clone;
    uint64_t all = ~0ULL, before = 0;
    int saved = errno;
    launch->clone = iol_next(&next_clone, "clone");
    IOL_SYS(rt_sigprocmask, SIG_SETMASK, &all, &before, sizeof all);
    int child = launch->clone(detach, launch->stacks[0] + STACK_BYTES, CLONE_VM | CLONE_VFORK, launch);
    if (child > 0)
        IOL_SYS(wait4, child, NULL, __WCLONE, NULL);
    IOL_SYS(rt_sigprocmask, SIG_SETMASK, &before, NULL, sizeof before);
    errno = saved;
}

static bool await_daemon(const char *directory)
{
    for (uint32_t end = iol_now_ms() + LONGEST_START_MS; !iol_time_reached(iol_now_ms(), end);) {
        IOL_SYS(nanosleep, &(struct timespec){.tv_nsec = 1000000}, NULL);
        if (daemon_listens(directory))
            return true;
    }
    return false;
}

/* A directory that has gone from under a process was removed on purpose. */
static int open_directory(const char *directory, bool was_attached)
{
    if (!was_attached)
        IOL_SYS(mkdirat, AT_FDCWD, directory, 0700);
    return iol_runtime_dir_check(directory) ? -1 : (int)IOL_SYS(openat, AT_FDCWD, directory, O_PATH | O_CLOEXEC);
}

/* Past the limit on a file's size, a write would raise SIGXFSZ. The daemon could not make its memory either. */
static bool may_write(void)
{
    struct rlimit limit = {0};
    return IOL_SYS(prlimit64, 0, RLIMIT_FSIZE, NULL, &limit) == 0 && limit.rlim_cur > 0;
}

static enum turn attempt(struct launch *launch, const char *directory, bool was_attached)
{
    int dirfd = open_directory(directory, was_attached);
    enum turn turn = dirfd >= 0 && !was_stopped(dirfd) ? take_turn(dirfd, directory) : NOBODYS;
    iol_close(dirfd);
    if (turn == OURS)
        launch_daemon(launch);
    return turn;
}

bool iol_revive_daemon(const char *directory, bool was_attached)
{
    static bool unable; /* callers take turns */
    if (!iol_stable_on || unable || daemon_listens(directory))
        return false;
    long memory = IOL_SYS(mmap, NULL, sizeof(struct launch), PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1);
    if (iol_sys_failed(memory))
        return false;
    struct launch *launch = (struct launch *)memory;
    unable = adopts_orphans() || is_in_sandbox() || !may_write() || !prepare(launch, directory);
    enum turn turn = unable ? NOBODYS : attempt(launch, directory, was_attached);
    IOL_SYS(munmap, memory, sizeof *launch);
    return turn != NOBODYS && await_daemon(directory);
}

#endif
