#include "cli/writeback/area.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/socket.h>
#include <sys/statvfs.h>
#include <sys/wait.h>
#include <unistd.h>

#include "cli/command.h"
#include "cli/writeback/ledger.h"
#include "cli/writeback/pusher.h"
#include "cli/writeback/staging.h"
#include "common/fail.h"
#include "common/size.h"
#include "common/store_place.h"
#include "protocol/message.h"
#include "protocol/sys.h"

#define AREAS "writeback"
#define LARGEST_DEFAULT_LIMIT (32ULL << 30)

/* A directory without a journal is being made or removed, unless it is older than this. */
#define DEBRIS_SECONDS 60

uint64_t area_limit(int area_fd)
{
    struct statvfs disk = {0};
    const char *text = getenv(AREA_LIMIT_VARIABLE);
    fstatvfs(area_fd, &disk);
    uint64_t available = disk.f_bavail * disk.f_frsize, limit = available / 2;
    if (!text || !*text)
        return limit < LARGEST_DEFAULT_LIMIT ? limit : LARGEST_DEFAULT_LIMIT;
    if (!size_parse(text, available, &limit))
        fail_usage(AREA_LIMIT_VARIABLE ": '%s' is not a size, such as 500M or 8G", text);
    return limit;
}

/* The canonical path of the directory of areas. NULL, or why there is none. */
static const char *find_areas(char path[PATH_MAX], bool create)
{
    struct store_place place;
    struct stat status;
    if (!store_place_find(&place, create))
        return place.problem;
    if (place.medium == STORE_ON_NETWORK)
        return "the store is not on a local disk";
    if (!realpath(place.path, path))
        return strerror(errno);
    if (strchr(path, ':') || strlen(path) > IOL_WRITEBACK_PATH / 2)
        return "the store's path has a colon in it, or is too long";
    iol_append_number(stpcpy(path + strlen(path), "/" AREAS "-"), geteuid());
    if ((create && mkdir(path, 0700) && errno != EEXIST) || lstat(path, &status))
        return strerror(errno);
    return S_ISDIR(status.st_mode) && status.st_uid == geteuid() ? NULL
                                                                 : "the staging directory belongs to another user";
}

static int open_area(const char *path)
{
    return open(path, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
}

static int lock_area(const char *path, int how)
{
    int fd = open_area(path);
    if (fd < 0 || !flock(fd, how))
        return fd;
    int error = errno;
    close(fd);
    errno = error;
    return -1;
}

static void empty_directory(int parent, const char *name)
{
    int fd = openat(parent, name, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
    DIR *listing = fd < 0 ? NULL : fdopendir(fd);
    for (const struct dirent *entry; listing && (entry = readdir(listing));)
        unlinkat(fd, entry->d_name, 0);
    if (listing)
        closedir(listing);
}

/* The journal goes first, so that nobody reads one whose files are gone. */
void area_remove(const char *path)
{
    int fd = open_area(path);
    if (fd < 0)
        return;
    unlinkat(fd, LEDGER_FILE, 0);
    empty_directory(fd, IOL_WRITEBACK_FILES);
    unlinkat(fd, IOL_WRITEBACK_FILES, AT_REMOVEDIR);
    empty_directory(fd, ".");
    close(fd);
    rmdir(path);
}

/* In a job, this process has the shim. The pusher must not: it needs the mount's own answers. */
__attribute__((noreturn)) static void become_pusher(const char *purpose, const char *path, int fds[3])
{
    char *program = command_sibling("bin/iol");
    sigset_t none;
    for (int i = 0; i < 3; i++)
        fds[i] = fcntl(fds[i], F_DUPFD, PUSHER_FDS);
    int null = open("/dev/null", O_RDWR);
    for (int fd = 0; fd < PUSHER_FDS; fd++)
        dup2(fd < PUSHER_AREA_FD ? null : fds[fd - PUSHER_AREA_FD], fd);
    if (IOL_SYS(close_range, PUSHER_FDS, -1U, 0))
        for (long fd = sysconf(_SC_OPEN_MAX); fd >= PUSHER_FDS; fd--)
            close((int)fd);
    sigemptyset(&none);
    sigprocmask(SIG_SETMASK, &none, NULL);
    unsetenv("LD_PRELOAD");
    unsetenv("LD_AUDIT");
    if (chdir("/") == 0)
        execl(program, "iol", "sync", PUSHER_OPTION, purpose, path, NULL);
    _exit(EXIT_FAILURE);
}

/* The socket is there before the pusher is, so nobody need wait for it to start. 0 or an errno value. */
static int start_pusher(struct area *area, int locked_fd, const char *purpose)
{
    int lifeline[2];
    unlinkat(locked_fd, "new-" IOL_WRITEBACK_SOCKET, 0);
    int listener = iol_bind(area->path, "new-" IOL_WRITEBACK_SOCKET, SOCK_SEQPACKET);
    if (listener < 0)
        return -listener;
    pid_t child = -1;
    if (!listen(listener, SOMAXCONN) && !fcntl(listener, F_SETFL, 0) && !pipe2(lifeline, O_CLOEXEC) &&
        !renameat(locked_fd, "new-" IOL_WRITEBACK_SOCKET, locked_fd, IOL_WRITEBACK_SOCKET))
        child = fork();
    if (child == 0 && setsid() > 0 && fork() == 0)
        become_pusher(purpose, area->path, (int[]){locked_fd, listener, lifeline[0]});
    if (child == 0)
        _exit(EXIT_SUCCESS);
    int error = child < 0 ? errno : 0;
    close(listener);
    if (child < 0)
        return error;
    waitpid(child, NULL, 0);
    close(lifeline[0]);
    area->lifeline = lifeline[1];
    return 0;
}

static const char *furnish(struct area *area, int fd, const char *trees)
{
    if (mkdirat(fd, IOL_WRITEBACK_FILES, 0700) || fchmodat(fd, IOL_WRITEBACK_FILES, 0700, 0))
        return strerror(errno);
    if (!staging_sees_writers(fd))
        return "the store's filesystem cannot tell when a file is closed; set IOL_STORE to a directory on another";
    int error = ledger_create(fd, trees);
    if (!error)
        error = start_pusher(area, fd, PUSHER_FOR_JOB);
    return error ? strerror(error) : NULL;
}

const char *area_begin(struct area *area, const char *trees)
{
    area_limit(-1);
    const char *problem = find_areas(area->path, true);
    if (problem)
        return problem;
    stpcpy(area->path + strlen(area->path), "/XXXXXX");
    int fd = mkdtemp(area->path) ? lock_area(area->path, LOCK_EX) : -1;
    if (fd < 0)
        return strerror(errno);
    if ((problem = furnish(area, fd, trees)))
        area_remove(area->path);
    close(fd);
    return problem;
}

bool area_resume(struct area *area)
{
    int fd = lock_area(area->path, LOCK_EX | LOCK_NB);
    bool started = fd >= 0 && !faccessat(fd, LEDGER_FILE, F_OK, 0) && !start_pusher(area, fd, PUSHER_FOR_SYNC);
    iol_close(fd);
    return started;
}

bool area_has_pusher(const struct area *area)
{
    int socket = iol_connect(area->path, IOL_WRITEBACK_SOCKET, SOCK_SEQPACKET);
    iol_close(socket);
    return socket >= 0 || socket == -EAGAIN;
}

void area_await_exit(const struct area *area)
{
    iol_close(lock_area(area->path, LOCK_SH));
}

int area_ask(const struct area *area, enum iol_wb_op op, const char *path, uint64_t argument,
             struct iol_wb_reply *reply)
{
    struct iol_wb_request request = {.op = op, .flags = (int32_t)argument, .size = argument};
    int fd = -1;
    snprintf(request.places[0].path, sizeof request.places[0].path, "%s", path ? path : "/");
    int error = iol_wb_ask(area->path, &request, reply, &fd);
    return error ? error : reply->result;
}

const char *area_read(const struct area *area)
{
    int fd = open_area(area->path);
    const char *problem = ledger_load(fd);
    bool is_gone = fd < 0 || (faccessat(fd, LEDGER_FILE, F_OK, 0) && errno == ENOENT);
    if (!is_gone)
        staging_start(fd, 0);
    iol_close(fd);
    return is_gone ? NULL : problem;
}

static bool has_journal(const struct area *area)
{
    char journal[PATH_MAX + sizeof LEDGER_FILE + 1];
    struct stat status;
    stpcpy(stpcpy(stpcpy(journal, area->path), "/"), LEDGER_FILE);
    if (access(journal, F_OK) == 0)
        return true;
    int fd = errno == ENOENT ? lock_area(area->path, LOCK_EX | LOCK_NB) : -1;
    if (fd >= 0 && !fstat(fd, &status) && status.st_mtime < time(NULL) - DEBRIS_SECONDS)
        area_remove(area->path);
    iol_close(fd);
    return false;
}

static int is_visible(const struct dirent *entry)
{
    return *entry->d_name != '.';
}

void area_visit_all(void (*visit)(struct area *area, void *context), void *context)
{
    struct area area;
    struct dirent **entries = NULL;
    int count = find_areas(area.path, false) ? 0 : scandir(area.path, &entries, is_visible, alphasort);
    char *end = count > 0 ? area.path + strlen(area.path) : NULL;
    for (int i = 0; i < count; i++) {
        stpcpy(stpcpy(end, "/"), entries[i]->d_name);
        area.lifeline = -1;
        if (has_journal(&area))
            visit(&area, context);
        free(entries[i]);
    }
    free(entries);
}
