/* Calls that make a name. Their results can show that the table of names is behind. */
#include <errno.h>
#include <fcntl.h>
#include <sys/types.h>

#include "libiol/entry.h"
#include "libiol/fd/write_behind.h"
#include "libiol/meter/calls.h"
#include "libiol/path/path.h"
#include "shim/meter.h"

static int made(int result, int dirfd, const char *path)
{
    if (iol_stable_on && result < 0 && errno == EEXIST)
        iol_path_exists(dirfd, path);
    return result;
}

#define MAKING(name, dirfd, arguments, ...)                                                                            \
    ENTRY(int, name, __VA_ARGS__)                                                                                      \
    {                                                                                                                  \
        return made(IOL_METERED(iol_meter_call, REAL(name) arguments, IOL_NAMING, dirfd, path), dirfd, path);          \
    }

MAKING(mkdir, AT_FDCWD, (path, mode), const char *path, mode_t mode)
MAKING(mkdirat, dirfd, (dirfd, path, mode), int dirfd, const char *path, mode_t mode)
MAKING(symlink, AT_FDCWD, (target, path), const char *target, const char *path)
MAKING(symlinkat, dirfd, (target, dirfd, path), const char *target, int dirfd, const char *path)

#define LINKING(name, dirfd, to_dirfd, flags, arguments, ...)                                                          \
    ENTRY(int, name, __VA_ARGS__)                                                                                      \
    {                                                                                                                  \
        iol_write_behind_flush_all();                                                                                  \
        if (iol_stable_on)                                                                                             \
            iol_path_using(dirfd, path);                                                                               \
        int result = IOL_METERED(iol_meter_call, REAL(name) arguments, IOL_NAMING, dirfd, path);                       \
        if (iol_stable_on && result == 0)                                                                              \
            iol_path_linked(dirfd, path, flags);                                                                       \
        return made(result, to_dirfd, to);                                                                             \
    }

LINKING(link, AT_FDCWD, AT_FDCWD, 0, (path, to), const char *path, const char *to)
LINKING(linkat, dirfd, to_dirfd, flags, (dirfd, path, to_dirfd, to, flags), int dirfd, const char *path, int to_dirfd,
        const char *to, int flags)
