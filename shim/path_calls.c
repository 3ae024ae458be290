#include "shim/path_calls.h"

#include "protocol/sys.h"

#define NUMBER_OF_FACCESSAT2 439
#define NUMBER_OF_FCHMODAT2 452

#define FD(index) ((int)word[index])
#define TEXT(index) ((const char *)word[index])
#define AT(kind) IOL_AT(kind, FD(0), TEXT(1))
#define ON(kind) IOL_ON(kind, TEXT(0))
#define ON_FD(kind) IOL_ON_FD(kind, FD(0))
#define NOFOLLOW .flags = AT_SYMLINK_NOFOLLOW

#define ROW(number, ...)                                                                                               \
    case number:                                                                                                       \
        *call = (struct iol_call){__VA_ARGS__};                                                                        \
        return true;

bool shim_describe_path_call(struct iol_call *call, long number, const long *word)
{
    switch (number) {
        ROW(SYS_openat, AT(OPEN), .flags = (int)word[2], .mode = word[3], .unshimmed = true)
        ROW(SYS_openat2, AT(OPEN), .as_given = true, .unshimmed = true)
        ROW(SYS_fstat, ON_FD(STAT), .buffer = (void *)word[1])
        ROW(SYS_newfstatat, AT(STAT), .buffer = (void *)word[2], .flags = (int)word[3])
        ROW(SYS_statx, AT(STATX), .flags = (int)word[2], .mode = word[3], .buffer = (void *)word[4])
        ROW(SYS_faccessat, AT(ACCESS), .mode = word[2])
        ROW(NUMBER_OF_FACCESSAT2, AT(ACCESS), .mode = word[2], .flags = (int)word[3])
        ROW(SYS_readlinkat, AT(READLINK), .buffer = (void *)word[2], .size = word[3])
        ROW(SYS_chdir, ON(CHDIR))
        ROW(SYS_statfs, ON(STATFS))
        ROW(SYS_fstatfs, ON_FD(STATFS))
        ROW(SYS_getxattr, ON(GETXATTR))
        ROW(SYS_lgetxattr, ON(GETXATTR), NOFOLLOW)
        ROW(SYS_listxattr, ON(GETXATTR))
        ROW(SYS_llistxattr, ON(GETXATTR), NOFOLLOW)
        ROW(SYS_name_to_handle_at, AT(INSPECT))
        ROW(SYS_getdents64, ON_FD(GETDENTS))
        ROW(SYS_mkdirat, AT(MKDIR), .mode = word[2])
        ROW(SYS_mknodat, AT(MKNOD))
        ROW(SYS_symlinkat, IOL_AT(SYMLINK, FD(1), TEXT(2)), .to = TEXT(0))
        ROW(SYS_linkat, AT(LINK), .to_dirfd = FD(2), .to = TEXT(3), .flags = (int)word[4])
        ROW(SYS_renameat, AT(RENAME), .to_dirfd = FD(2), .to = TEXT(3))
        ROW(SYS_renameat2, AT(RENAME), .to_dirfd = FD(2), .to = TEXT(3), .flags = (int)word[4])
        ROW(SYS_unlinkat, AT(UNLINK), .flags = (int)word[2])
        ROW(SYS_truncate, ON(TRUNCATE), .size = word[1])
        ROW(SYS_fchmod, ON_FD(CHMOD), .mode = word[1])
        ROW(SYS_fchmodat, AT(CHMOD), .mode = word[2])
        ROW(NUMBER_OF_FCHMODAT2, AT(CHMOD), .mode = word[2], .flags = (int)word[3])
        ROW(SYS_fchown, ON_FD(CHOWN), .user = word[1], .group = word[2])
        ROW(SYS_fchownat, AT(CHOWN), .user = word[2], .group = word[3], .flags = (int)word[4])
        ROW(SYS_utimensat, AT(UTIMES), .times = TEXT(2), .flags = (int)word[3], .on_descriptor = !word[1])
        ROW(SYS_setxattr, ON(SETXATTR))
        ROW(SYS_lsetxattr, ON(SETXATTR), NOFOLLOW)
        ROW(SYS_fsetxattr, ON_FD(SETXATTR))
        ROW(SYS_removexattr, ON(SETXATTR))
        ROW(SYS_lremovexattr, ON(SETXATTR), NOFOLLOW)
#ifdef SYS_open /* newer processors have only the calls that take a directory descriptor */
        ROW(SYS_open, ON(OPEN), .flags = (int)word[1], .mode = word[2], .unshimmed = true)
        ROW(SYS_creat, ON(OPEN), .flags = O_WRONLY | O_CREAT | O_TRUNC, .mode = word[1], .unshimmed = true)
        ROW(SYS_stat, ON(STAT), .buffer = (void *)word[1])
        ROW(SYS_lstat, ON(STAT), .buffer = (void *)word[1], NOFOLLOW)
        ROW(SYS_access, ON(ACCESS), .mode = word[1])
        ROW(SYS_readlink, ON(READLINK), .buffer = (void *)word[1], .size = word[2])
        ROW(SYS_getdents, ON_FD(GETDENTS))
        ROW(SYS_mkdir, ON(MKDIR), .mode = word[1])
        ROW(SYS_mknod, ON(MKNOD))
        ROW(SYS_symlink, IOL_ON(SYMLINK, TEXT(1)), .to = TEXT(0))
        ROW(SYS_link, ON(LINK), .to_dirfd = AT_FDCWD, .to = TEXT(1))
        ROW(SYS_rename, ON(RENAME), .to_dirfd = AT_FDCWD, .to = TEXT(1))
        ROW(SYS_unlink, ON(UNLINK))
        ROW(SYS_rmdir, ON(UNLINK), .flags = AT_REMOVEDIR)
        ROW(SYS_chmod, ON(CHMOD), .mode = word[1])
        ROW(SYS_chown, ON(CHOWN), .user = word[1], .group = word[2])
        ROW(SYS_lchown, ON(CHOWN), .user = word[1], .group = word[2], NOFOLLOW)
        ROW(SYS_utime, ON(UTIMES), .times = TEXT(1), .time_format = IOL_UTIMBUF)
        ROW(SYS_utimes, ON(UTIMES), .times = TEXT(1), .time_format = IOL_TIMEVALS)
        ROW(SYS_futimesat, AT(UTIMES), .times = TEXT(2), .time_format = IOL_TIMEVALS, .on_descriptor = !word[1])
#endif
    default:
        return false;
    }
}
