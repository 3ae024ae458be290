#include "libiol/session/bulletin.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/file.h>
#include <sys/mman.h>

#include "protocol/runtime_dir.h"
#include "protocol/sys.h"

#define RETRY_MS 20
#define WRITABLE (PROT_READ | PROT_WRITE)

struct iol_bulletin *_Atomic iol_mapped_bulletin;

static _Atomic uint32_t next_attempt_ms;

/* Whoever else could shorten the file could kill this process with SIGBUS. */
static bool is_sound(int fd)
{
    struct stat status;
    return iol_fstat(fd, &status) == 0 && S_ISREG(status.st_mode) && status.st_size >= (off_t)IOL_BULLETIN_BYTES &&
           status.st_uid == (uid_t)IOL_SYS(geteuid, 0) && !(status.st_mode & (S_IWGRP | S_IWOTH));
}

static int open_bulletin(const char *directory, int access)
{
    char path[IOL_MAX_DIRECTORY + sizeof IOL_BULLETIN_NAME + 1];
    stpcpy(stpcpy(path, directory), "/" IOL_BULLETIN_NAME);
    return (int)IOL_SYS(openat, AT_FDCWD, path, access | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
}

static void map_bulletin(const char *directory)
{
    int fd = open_bulletin(directory, O_RDWR), flags = MAP_SHARED;
    if (fd == -EROFS) {
        fd = open_bulletin(directory, O_RDONLY);
        flags = MAP_PRIVATE;
    }
    struct iol_bulletin *old = iol_mapped_bulletin;
    long address = fd >= 0 && is_sound(fd)
                       ? IOL_SYS(mmap, old, IOL_BULLETIN_BYTES, WRITABLE, flags | (old ? MAP_FIXED : 0), fd)
                       : -1;
    /* The lock lasts as long as the mapping, and keeps the daemon from leaving as idle. */
    if (!iol_sys_failed(address))
        IOL_SYS(flock, fd, LOCK_SH | LOCK_NB);
    iol_close(fd);
    if (!old && !iol_sys_failed(address) &&
        !atomic_compare_exchange_strong(&iol_mapped_bulletin, &old, (struct iol_bulletin *)address))
        IOL_SYS(munmap, address, IOL_BULLETIN_BYTES);
}

static bool is_open(void)
{
    return !(iol_bulletin_alerts() & IOL_ALERT_CLOSED);
}

/* The first attempt reads no clock, which would cost a page fault. */
struct iol_bulletin *iol_bulletin_in(const char *directory)
{
    uint32_t due = IOL_LOAD(next_attempt_ms);
    if (!is_open() && directory && (!due || iol_time_reached(iol_now_ms(), due))) {
        map_bulletin(directory);
        IOL_STORE(next_attempt_ms, is_open() ? 0 : iol_now_ms() + RETRY_MS);
    }
    return is_open() ? iol_mapped_bulletin : NULL;
}

void iol_bulletin_forget(void)
{
    struct iol_bulletin *bulletin = iol_mapped_bulletin;
    if (!bulletin)
        return;
    IOL_SYS(mmap, bulletin, IOL_BULLETIN_BYTES, WRITABLE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1);
    IOL_RELEASE(bulletin->alerts, IOL_ALERT_CLOSED);
}
