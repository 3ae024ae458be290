#include "daemon/base/runtime_dir.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/fail.h"
#include "common/runtime_dir.h"
#include "daemon/base/settings.h"
#include "protocol/message.h"
#include "protocol/sys.h"

/* A daemon that was just killed holds the lock until the kernel has taken its memory apart. */
#define LOCK_TRIES 200
#define TRIES_BEFORE_REPLACING 100
#define LOCK_PAUSE_US 10000

char runtime_dir_path[IOL_MAX_DIRECTORY];
int runtime_dir_fd;

static int lock_fd;

static int open_inside(const char *name, int flags)
{
    int fd = openat(runtime_dir_fd, name, flags | O_CREAT | O_NOFOLLOW | O_CLOEXEC, 0600);
    if (fd < 0)
        fail("cannot make '%s' in IOL_DIR '%s': %s", name, runtime_dir_path, strerror(errno));
    return fd;
}

enum listener {
    NONE_LISTENS,
    LIVE_LISTENER,
    DEAD_LISTENER
};

static enum listener find_listener(void)
{
    int connection = iol_connect(runtime_dir_path, IOL_CONTROL_SOCKET, SOCK_SEQPACKET);
    enum listener found = connection < 0                            ? NONE_LISTENS
                          : iol_process_ended(iol_peer(connection)) ? DEAD_LISTENER
                                                                    : LIVE_LISTENER;
    iol_close(connection);
    return found;
}

static bool is_linked(int fd)
{
    struct stat status;
    return fstat(fd, &status) == 0 && status.st_nlink > 0;
}

/*
 * A daemon that was killed while a thread of it was stuck in a mount holds its lock for as long as that hangs. The lock
 * on the directory keeps a second successor from removing the first one's file.
 */
static void replace_lock(void)
{
    flock(runtime_dir_fd, LOCK_EX);
    if (is_linked(lock_fd))
        unlinkat(runtime_dir_fd, IOL_LOCK_NAME, 0);
    flock(runtime_dir_fd, LOCK_UN);
    close(lock_fd);
    lock_fd = open_inside(IOL_LOCK_NAME, O_RDWR);
}

void runtime_dir_claim(void)
{
    umask(077);
    runtime_dir_find(runtime_dir_path, true);
    runtime_dir_fd = open(runtime_dir_path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (runtime_dir_fd < 0)
        fail("cannot open IOL_DIR '%s': %s", runtime_dir_path, strerror(errno));
    lock_fd = settings.claimed_fd >= 0 ? settings.claimed_fd : open_inside(IOL_LOCK_NAME, O_RDWR);
    for (int tries = 0; flock(lock_fd, LOCK_EX | LOCK_NB); tries++) {
        if (errno != EWOULDBLOCK)
            fail("cannot lock IOL_DIR '%s': %s", runtime_dir_path, strerror(errno));
        if (tries == LOCK_TRIES || (tries % 10 == 9 && find_listener() == LIVE_LISTENER)) {
            if (write(settings.ready_fd, DAEMON_TAKEN, 1) == 1)
                exit(EXIT_FAILURE);
            fail("a daemon already runs in '%s'", runtime_dir_path);
        }
        if (tries == TRIES_BEFORE_REPLACING && find_listener() == DEAD_LISTENER)
            replace_lock();
        usleep(LOCK_PAUSE_US);
    }
}

int runtime_dir_bind(const char *name, int type)
{
    struct stat status;
    if (fstatat(runtime_dir_fd, name, &status, AT_SYMLINK_NOFOLLOW) == 0 && S_ISSOCK(status.st_mode))
        unlinkat(runtime_dir_fd, name, 0);
    int fd = iol_bind(runtime_dir_path, name, type);
    if (fd < 0)
        fail("cannot make the socket '%s' in IOL_DIR '%s': %s", name, runtime_dir_path, strerror(-fd));
    return fd;
}

void runtime_dir_take_log(void)
{
    int log = open_inside(IOL_LOG_NAME, O_WRONLY | O_TRUNC);
    dup2(log, STDERR_FILENO);
    close(log);
}

bool runtime_dir_intact(void)
{
    return is_linked(lock_fd);
}

void runtime_dir_leave(void)
{
    unlinkat(runtime_dir_fd, IOL_CONTROL_SOCKET, 0);
    unlinkat(runtime_dir_fd, IOL_DATAGRAM_SOCKET, 0);
    /* A thread that is stuck in a mount would keep the descriptor open. */
    flock(lock_fd, LOCK_UN);
}
