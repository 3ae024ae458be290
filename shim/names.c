/* The access, readlink and realpath families, and the calls that remove or rename a name. */
#include <fcntl.h>
#include <limits.h>
#include <string.h>

#include "libiol/entry.h"
#include "libiol/fd/write_behind.h"
#include "libiol/meter/calls.h"
#include "libiol/path/path.h"

/* The table's answer, or else that of the call. */
#define ANSWER(type, known, call, dirfd, path)                                                                         \
    ((known) == IOL_PASS ? IOL_METERED(iol_meter_call, call, IOL_NAMING, dirfd, path)                                  \
                         : IOL_COUNTED(iol_meter_call, (type)iol_result(known), IOL_NAMING, dirfd, path))

#define CHECKING_ACCESS(name, dirfd, flags, arguments, ...)                                                            \
    ENTRY(int, name, __VA_ARGS__)                                                                                      \
    {                                                                                                                  \
        long result = iol_stable_on ? iol_path_access(dirfd, path, mode, flags) : IOL_PASS;                            \
        return ANSWER(int, result, REAL(name) arguments, dirfd, path);                                                 \
    }

CHECKING_ACCESS(access, AT_FDCWD, 0, (path, mode), const char *path, int mode)
CHECKING_ACCESS(eaccess, AT_FDCWD, AT_EACCESS, (path, mode), const char *path, int mode)
CHECKING_ACCESS(euidaccess, AT_FDCWD, AT_EACCESS, (path, mode), const char *path, int mode)
CHECKING_ACCESS(faccessat, dirfd, flags, (dirfd, path, mode, flags), int dirfd, const char *path, int mode, int flags)

/* A size beyond `room` goes to libc, which ends the program as it should. */
#define READING_LINK(name, dirfd, room, arguments, ...)                                                                \
    ENTRY(ssize_t, name, __VA_ARGS__)                                                                                  \
    {                                                                                                                  \
        long result = iol_stable_on && size <= (room) ? iol_path_readlink(dirfd, path, buffer, size) : IOL_PASS;       \
        return ANSWER(ssize_t, result, REAL(name) arguments, dirfd, path);                                             \
    }

READING_LINK(readlink, AT_FDCWD, INT_MAX, (path, buffer, size), const char *path, char *buffer, size_t size)
READING_LINK(readlinkat, dirfd, INT_MAX, (dirfd, path, buffer, size), int dirfd, const char *path, char *buffer,
             size_t size)

/* Where a name is missing, libc leaves in the caller's buffer what it had resolved, so that case is left to it. */
__attribute__((noinline)) static bool resolve_canonical(const char *path, char *buffer, char **result)
{
    char canonical[IOL_STABLE_PATH];
    long outcome = iol_path_canonical(path, canonical);
    if (outcome == IOL_PASS || (outcome && buffer))
        return false;
    *result = iol_result(outcome) ? NULL
              : buffer            ? memcpy(buffer, canonical, strlen(canonical) + 1)
                                  : strdup(canonical);
    return true;
}

static char *meter_canonical(const char *path, char *result)
{
    iol_meter_call(IOL_NAMING, AT_FDCWD, path, result ? 0 : -1);
    return result;
}

#define CANONICALISING(name, buffer, room, arguments, ...)                                                             \
    ENTRY(char *, name, __VA_ARGS__)                                                                                   \
    {                                                                                                                  \
        char *result;                                                                                                  \
        if (iol_stable_on && (room) >= PATH_MAX && resolve_canonical(path, buffer, &result))                           \
            return IOL_COUNTED(meter_canonical, result, path);                                                         \
        return IOL_METERED(meter_canonical, REAL(name) arguments, path);                                               \
    }

CANONICALISING(realpath, buffer, PATH_MAX + 1, (path, buffer), const char *path, char *buffer)

#ifdef __GLIBC__
CANONICALISING(canonicalize_file_name, NULL, PATH_MAX + 1, (path), const char *path)
CANONICALISING(__realpath_chk, buffer, room, (path, buffer, room), const char *path, char *buffer, size_t room)
READING_LINK(__readlink_chk, AT_FDCWD, room, (path, buffer, size, room), const char *path, char *buffer, size_t size,
             size_t room)
READING_LINK(__readlinkat_chk, dirfd, room, (dirfd, path, buffer, size, room), int dirfd, const char *path,
             char *buffer, size_t size, size_t room)
#endif

/* Removing a lock file or a rollback journal says that the writes before it have been made. */
static void before_leaving(int dirfd, const char *path)
{
    iol_write_behind_flush_all();
    if (iol_stable_on)
        iol_path_leaving(dirfd, path);
}

#define REMOVING(name, dirfd, arguments, ...)                                                                          \
    ENTRY(int, name, __VA_ARGS__)                                                                                      \
    {                                                                                                                  \
        before_leaving(dirfd, path);                                                                                   \
        return IOL_METERED(iol_meter_call, REAL(name) arguments, IOL_NAMING, dirfd, path);                             \
    }

REMOVING(unlink, AT_FDCWD, (path), const char *path)
REMOVING(remove, AT_FDCWD, (path), const char *path)
REMOVING(unlinkat, dirfd, (dirfd, path, flags), int dirfd, const char *path, int flags)

#define RENAMING(name, from_dirfd, to_dirfd, arguments, ...)                                                           \
    ENTRY(int, name, __VA_ARGS__)                                                                                      \
    {                                                                                                                  \
        before_leaving(from_dirfd, from);                                                                              \
        before_leaving(to_dirfd, to);                                                                                  \
        return IOL_METERED(iol_meter_call, REAL(name) arguments, IOL_NAMING, from_dirfd, from);                        \
    }

RENAMING(rename, AT_FDCWD, AT_FDCWD, (from, to), const char *from, const char *to)
RENAMING(renameat, from_dirfd, to_dirfd, (from_dirfd, from, to_dirfd, to), int from_dirfd, const char *from,
         int to_dirfd, const char *to)
RENAMING(renameat2, from_dirfd, to_dirfd, (from_dirfd, from, to_dirfd, to, flags), int from_dirfd, const char *from,
         int to_dirfd, const char *to, unsigned flags)
