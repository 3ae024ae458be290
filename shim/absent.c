/*
 * The shim has the entry points of the newest libc, whichever it was built with or runs on. A program that asks with
 * dlsym is told the truth (see shim_hide_if_absent), but one with a weak reference takes the function to exist, and
 * calls it. So each is made here from its system call, or fails as it does on a kernel that lacks that.
 */
#include "shim/absent.h"

#include <fcntl.h>
#include <sys/resource.h>

#include "libiol/entry.h"
#include "protocol/sys.h"
#include "shim/objects.h"

#ifndef IOL_WRAP

#define SAME_AS_SYSTEM_CALL(name, number)                                                                              \
    static long own_##name(long a, long b, long c, long d, long e)                                                     \
    {                                                                                                                  \
        return iol_result(iol_syscall6(number, a, b, c, d, e, 0));                                                     \
    }

SAME_AS_SYSTEM_CALL(close_range, SYS_close_range)
SAME_AS_SYSTEM_CALL(pidfd_getfd, SYS_pidfd_getfd)
SAME_AS_SYSTEM_CALL(execveat, SYS_execveat)
SAME_AS_SYSTEM_CALL(renameat2, SYS_renameat2)
SAME_AS_SYSTEM_CALL(statx, SYS_statx)
SAME_AS_SYSTEM_CALL(fstat, SYS_fstat)
SAME_AS_SYSTEM_CALL(fstatat, SYS_newfstatat)

static long own_stat(const char *path, void *status)
{
    return iol_result(IOL_SYS(newfstatat, AT_FDCWD, path, status, 0));
}

static long own_lstat(const char *path, void *status)
{
    return iol_result(IOL_SYS(newfstatat, AT_FDCWD, path, status, AT_SYMLINK_NOFOLLOW));
}

static long own_preadv2(int fd, const void *parts, int count, off_t offset, int flags)
{
    return iol_result(IOL_SYS(preadv2, fd, parts, count, offset, 0, flags));
}

static long own_pwritev2(int fd, const void *parts, int count, off_t offset, int flags)
{
    return iol_result(IOL_SYS(pwritev2, fd, parts, count, offset, 0, flags));
}

static void own_closefrom(int first)
{
    struct rlimit limit = {0};
    first = first < 0 ? 0 : first;
    if (IOL_SYS(close_range, first, -1U, 0) == 0)
        return;
    IOL_SYS(prlimit64, 0, RLIMIT_NOFILE, NULL, &limit);
    for (rlim_t fd = first; fd < limit.rlim_max; fd++)
        IOL_SYS(close, fd);
}

/* The spawn functions return their error. */
static int spawn_unsupported(void)
{
    return ENOSYS;
}

static long unsupported(void)
{
    return iol_result(-ENOSYS);
}

/* The list is made on the stack: in a static one, every process would have to relocate the pointers as it starts. */
void *shim_stand_in(const char *name)
{
    const struct {
        const char *name;
        void *volatile function;
    } stand_ins[] = {
        {"close_range", own_close_range},
        {"closefrom", own_closefrom},
        {"execveat", own_execveat},
        {"fstat", own_fstat},
        {"fstatat", own_fstatat},
        {"lstat", own_lstat},
        {"pidfd_getfd", own_pidfd_getfd},
        {"preadv2", own_preadv2},
        {"pwritev2", own_pwritev2},
        {"renameat2", own_renameat2},
        {"stat", own_stat},
        {"statx", own_statx},
        {"pidfd_spawn", spawn_unsupported},
        {"pidfd_spawnp", spawn_unsupported},
    };
    for (size_t i = 0; i < sizeof stand_ins / sizeof *stand_ins; i++)
        if (shim_same_name(name, stand_ins[i].name))
            return stand_ins[i].function;
    return unsupported;
}

#endif
