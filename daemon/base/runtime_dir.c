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

/* A daemon that was just killed holds the lock until the kernel has taken its memory apart. */
#define LOCK_TRIES 200
#define LOCK_PAUSE_US 10000

char home_path[IOL_MAX_FOLDER];
int home_fd;

static int lock_fd;

static int open_inside(const char *name, int flags)
{
    int fd = openat(home_fd, name, flags | O_CREAT | O_NOFOLLOW | O_CLOEXEC, 0600);
    if (fd < 0)
        fail("cannot make '%s' in IOL_DIR '%s': %s", name, home_path, strerror(errno));
    return fd;
}

static bool another_listens(void)
{
    int connection = iol_connect(home_path, IOL_CONTROL_SOCKET, SOCK_SEQPACKET);
    if (connection >= 0)
        close(connection);
    return connection >= 0;
}

void home_claim(void)
{
    umask(077);
    home_find(home_path, true);
    home_fd = open(home_path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (home_fd < 0)
        fail("cannot open IOL_DIR '%s': %s", home_path, strerror(errno));
    lock_fd = open_inside("lock", O_RDWR);
    for (int tries = 0; flock(lock_fd, LOCK_EX | LOCK_NB); tries++) {
        if (errno != EWOULDBLOCK)
            fail("cannot lock IOL_DIR '%s': %s", home_path, strerror(errno));
        if (tries == LOCK_TRIES || (tries % 10 == 9 && another_listens())) {
            if (write(settings.ready_fd, DAEMON_TAKEN, 1) == 1)
                exit(EXIT_FAILURE);
            fail("a daemon already runs in '%s'", home_path);
        }
        usleep(LOCK_PAUSE_US);
    }
}

int home_bind(const char *name, int type)
{
    struct stat status;
    if (fstatat(home_fd, name, &status, AT_SYMLINK_NOFOLLOW) == 0 && S_ISSOCK(status.st_mode))
        unlinkat(home_fd, name, 0);
    int fd = iol_bind(home_path, name, type);
    if (fd < 0)
        fail("cannot make the socket '%s' in IOL_DIR '%s': %s", name, home_path, strerror(-fd));
    return fd;
}

void home_take_log(void)
{
    int log = open_inside("iold.log", O_WRONLY | O_TRUNC);
    dup2(log, STDERR_FILENO);
    close(log);
}

bool home_intact(void)
{
    struct stat status;
    return fstat(lock_fd, &status) == 0 && status.st_nlink > 0;
}

void home_leave(void)
{
    unlinkat(home_fd, IOL_CONTROL_SOCKET, 0);
    unlinkat(home_fd, IOL_NOTES_SOCKET, 0);
}
