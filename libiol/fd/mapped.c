/*
 * Stores through a mapping and writes by kernel AIO ring no doorbell, and the daemon's open would break a lease. So
 * the process marks such a file; see IOL_MAPPED_DIRECTORY.
 */
#include "libiol/fd/mapped.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/file.h>
#include <sys/mman.h>

#include "libiol/fd/fd.h"
#include "libiol/fd/table.h"
#include "libiol/fd/write_behind.h"
#include "libiol/session/lookup.h"
#include "libiol/session/session.h"
#include "protocol/attributes.h"
#include "protocol/runtime_dir.h"
#include "protocol/sys.h"

/* Each marker costs a mapping. A process with more such files than this marks them all at once. */
#define MOST_MARKERS 4096

#define LONGEST_PATH 1024

static _Atomic uint64_t marked[MOST_MARKERS][2];
static _Atomic uint32_t marked_count;
static atomic_bool marked_all;

/* The lock lasts as long as the mapping, which forked children inherit just as they do the program's own. */
static int hold_marker(int fd)
{
    struct stat status;
    long error = IOL_SYS(flock, fd, LOCK_SH | LOCK_NB);
    if (error)
        return (int)error;
    if (iol_fstat(fd, &status) || status.st_nlink == 0)
        return -EAGAIN;
    if (iol_sys_failed(IOL_SYS(mmap, NULL, IOL_PAGE, PROT_NONE, MAP_SHARED, fd)))
        return -ENOMEM;
    /* Truncation raises the event that rings the doorbell. */
    return (int)IOL_SYS(ftruncate, fd, 0);
}

static int open_marker(const char *directory, const char *name)
{
    char path[IOL_MAX_DIRECTORY + sizeof IOL_MAPPED_DIRECTORY + IOL_MARKER_NAME_SIZE + 2];
    stpcpy(stpcpy(stpcpy(path, directory), "/" IOL_MAPPED_DIRECTORY "/"), name);
    return (int)IOL_SYS(openat, AT_FDCWD, path, O_RDWR | O_CREAT | O_NOFOLLOW | O_CLOEXEC, 0600);
}

static bool mark(const char *directory, const char *name)
{
    /* The daemon removes a marker that nobody holds, and may do so just as it is opened here. */
    int error = -EAGAIN;
    for (int tries = 0; error == -EAGAIN && tries < 100; tries++) {
        int fd = open_marker(directory, name);
        error = fd < 0 ? fd : hold_marker(fd);
        iol_close(fd);
    }
    return !error;
}

static bool is_marked(const struct stat *status)
{
    for (uint32_t i = 0; i < marked_count && i < MOST_MARKERS; i++)
        if (IOL_LOAD(marked[i][1]) == status->st_ino && IOL_LOAD(marked[i][0]) == status->st_dev)
            return true;
    return marked_all;
}

/* Only a file from O_TMPFILE can get its first name later. Until then the kernel calls it #INODE. */
static bool may_get_name(int fd)
{
    char path[LONGEST_PATH];
    long length = iol_path_of(fd, path, sizeof path);
    return length <= 0 || length == sizeof path || memmem(path, length, "/#", 2);
}

/* The daemon takes no file that has no name, but keeps one that it took before it was deleted. */
static bool could_be_cached(int fd, const struct stat *status)
{
    if (status->st_nlink || may_get_name(fd))
        return true;
    struct iol_session *session = iol_table_usable() ? iol_session() : NULL;
    struct iol_record record;
    return session && iol_find_file(&session->tables, status->st_dev, status->st_ino, &record);
}

static bool needs_marker(int fd, struct stat *status)
{
    return iol_fstat(fd, status) == 0 && S_ISREG(status->st_mode) && !is_marked(status) && could_be_cached(fd, status);
}

static bool mark_file(const char *directory, const struct stat *status)
{
    if (marked_count >= MOST_MARKERS) {
        marked_all = mark(directory, IOL_MAPPED_ALL);
        return marked_all;
    }
    char name[IOL_MARKER_NAME_SIZE];
    iol_marker_name(name, status->st_dev, status->st_ino);
    if (!mark(directory, name))
        return false;
    uint32_t index = marked_count++;
    if (index < MOST_MARKERS) {
        IOL_STORE(marked[index][0], status->st_dev);
        IOL_STORE(marked[index][1], status->st_ino);
    }
    return true;
}

static void exclude(int fd)
{
    const char *directory = iol_session_runtime_dir();
    struct stat status;
    if (!directory || !needs_marker(fd, &status))
        return;
    /* A store in the mapping could tell another process of a write that has not been made, as SQLite's WAL does. */
    iol_write_behind_stop();
    /* Unmarked, this process is to others like any outside writer, but it must at least see its own stores. */
    if (iol_runtime_dir_check(directory) || !mark_file(directory, &status)) {
        iol_session_end(true);
        return;
    }
    /* Without a doorbell nothing else waits for the daemon to notice, and a lease needs its descriptor closed. */
    struct iol_session *session = iol_session();
    if (session)
        iol_session_send(session, (struct iol_message){.op = IOL_OP_DRAIN}, -1, true);
}

void iol_fd_exclude(int fd)
{
    struct iol_description *description = iol_describe(fd);
    if (!description || IOL_LOAD(description->excluded))
        return;
    exclude(fd);
    IOL_STORE(description->excluded, true);
}

void iol_fd_mapping(int fd)
{
    if (iol_table_usable() && IOL_SYS(fcntl, fd, F_GETFL) & O_RDWR) {
        exclude(fd);
        iol_tell_of_suspicion();
    }
}

static bool may_map_writable(int fd)
{
    long flags = IOL_SYS(fcntl, fd, F_GETFL);
    return flags >= 0 && flags & O_RDWR;
}

void iol_mark_mapping(int fd)
{
    const char *directory = iol_borrowed_memory ? NULL : iol_session_runtime_dir();
    struct stat status;
    if (directory && may_map_writable(fd) && needs_marker(fd, &status) && iol_runtime_dir_check(directory) == 0)
        mark_file(directory, &status);
}

void iol_mark_open_files(void)
{
    for (int fd = 0; fd < iol_table_end(); fd++) {
        const struct iol_description *description = iol_table_get(fd);
        if (description && description->flags & O_RDWR)
            exclude(fd);
    }
}

/* A marker that nobody holds drops the file's blocks, and is then swept away. */
void iol_mark_failed_change(int fd, int error)
{
    bool never_began = error == EBADF || error == EINVAL || error == EOPNOTSUPP || error == ESPIPE || error == ENODEV;
    const char *directory = error && !never_began && iol_table_usable() ? iol_session_runtime_dir() : NULL;
    struct stat status;
    if (!directory || iol_fstat(fd, &status) || !S_ISREG(status.st_mode) || iol_runtime_dir_check(directory))
        return;
    char name[IOL_MARKER_NAME_SIZE];
    iol_marker_name(name, status.st_dev, status.st_ino);
    int marker = open_marker(directory, name);
    IOL_SYS(ftruncate, marker, 0);
    iol_close(marker);
}
