#include "shim/path_calls.h"

#include <errno.h>
#include <fcntl.h>

#include "libiol/path/path.h"
#include "protocol/sys.h"

#define NUMBER_OF_FACCESSAT2 439

#ifdef SYS_open
/* Newer processors have only the calls that take a directory descriptor. */
static long answer_old_call(long number, const long *word)
{
    const char *path = (const char *)word[0];
    switch (number) {
    case SYS_open:
        return iol_path_open(AT_FDCWD, path, (int)word[1]);
    case SYS_stat:
    case SYS_lstat:
        return iol_path_stat(AT_FDCWD, path, (struct stat *)word[1], number == SYS_lstat ? AT_SYMLINK_NOFOLLOW : 0);
    case SYS_access:
        return iol_path_access(AT_FDCWD, path, (int)word[1], 0);
    case SYS_readlink:
        return iol_path_readlink(AT_FDCWD, path, (char *)word[1], word[2]);
    case SYS_rename:
        iol_path_leaving(AT_FDCWD, (const char *)word[1]);
        iol_path_leaving(AT_FDCWD, path);
        return IOL_PASS;
    case SYS_unlink:
        iol_path_leaving(AT_FDCWD, path);
        return IOL_PASS;
    case SYS_dup2:
        return IOL_PASS;
    default:
        iol_stand_in_swap((int)word[0]);
        return IOL_PASS;
    }
}
#else
static long answer_old_call(long number, const long *word)
{
    (void)number;
    iol_stand_in_swap((int)word[0]);
    return IOL_PASS;
}
#endif

void shim_after_path_call(long number, const long *word, long result)
{
    if (number == SYS_linkat && result == 0)
        iol_path_linked((int)word[0], (const char *)word[1], (int)word[4]);
    if (number == SYS_linkat && result == -EEXIST)
        iol_path_exists((int)word[2], (const char *)word[3]);
    if (number == SYS_symlinkat && result == -EEXIST)
        iol_path_exists((int)word[1], (const char *)word[2]);
    if ((number == SYS_mkdirat || number == SYS_openat) && result == -EEXIST)
        iol_path_exists((int)word[0], (const char *)word[1]);
#ifdef SYS_link
    if (number == SYS_link && result == 0)
        iol_path_linked(AT_FDCWD, (const char *)word[0], 0);
    if ((number == SYS_link || number == SYS_symlink) && result == -EEXIST)
        iol_path_exists(AT_FDCWD, (const char *)word[1]);
    if ((number == SYS_mkdir || number == SYS_open) && result == -EEXIST)
        iol_path_exists(AT_FDCWD, (const char *)word[0]);
#endif
}

/* Of a call that is not known here, the first word may be a descriptor. If it only looks like one, little is lost. */
long shim_answer_path_call(long number, const long *word)
{
    int fd = (int)word[0];
    const char *path = (const char *)word[1];
    switch (number) {
    case SYS_openat:
        return iol_path_open(fd, path, (int)word[2]);
    case SYS_fstat:
        return iol_path_fstat(fd, (struct stat *)word[1]);
    case SYS_newfstatat:
        return iol_path_stat(fd, path, (struct stat *)word[2], (int)word[3]);
    case SYS_statx:
        return iol_path_statx(fd, path, (int)word[2], (unsigned)word[3], (void *)word[4]);
    case SYS_faccessat:
    case NUMBER_OF_FACCESSAT2:
        return iol_path_access(fd, path, (int)word[2], number == SYS_faccessat ? 0 : (int)word[3]);
    case SYS_readlinkat:
        return iol_path_readlink(fd, path, (char *)word[2], word[3]);
    case SYS_renameat:
    case SYS_renameat2:
        iol_path_leaving((int)word[2], (const char *)word[3]);
        iol_path_leaving(fd, path);
        return IOL_PASS;
    case SYS_unlinkat:
        iol_path_leaving(fd, path);
        return IOL_PASS;
    /* The bookkeeping of descriptors sees to these. */
    case SYS_close:
    case SYS_dup:
    case SYS_dup3:
    case SYS_fcntl:
    case SYS_read:
    case SYS_pread64:
    case SYS_copy_file_range:
    case SYS_futex:
    case SYS_gettid:
        return IOL_PASS;
    default:
        return answer_old_call(number, word);
    }
}
