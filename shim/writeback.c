/* The calls that only write-back needs to see. */
#include "shim/writeback.h"

#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>

#include "libiol/entry.h"
#include "libiol/pointer.h"
#include "libiol/writeback/call.h"

static bool has_variable(char *const *environment)
{
    for (; environment && *environment; environment++)
        if (iol_writeback_is_variable(*environment))
            return true;
    return false;
}

/* A shell tries each directory of PATH, and a program that is not there has no need of anything. */
void shim_before_program(struct shim_program program, char *const *environment, bool has_shim)
{
    if (!iol_writeback_on() || !iol_string_readable(NULL, program.path))
        return;
    iol_writeback_tell(IOL_WB_LOADABLE, 0);
    enum shim_linkage linkage = shim_program_linkage(program);
    bool is_served = linkage == SHIM_DYNAMIC && has_shim && has_variable(environment);
    if (linkage != SHIM_NO_PROGRAM && (!is_served || iol_starts_work_elsewhere(program.path)))
        iol_writeback_tell(IOL_WB_THROUGH, 0);
}

/* A plug-in may have any name and mode. */
void shim_before_library(const char *path)
{
    struct iol_call call = {.kind = IOL_CALL_INSPECT, .dirfd = AT_FDCWD, .path = path};
    iol_writeback_tell(IOL_WB_LOADABLE, 0);
    if (iol_string_readable(NULL, path) && strchr(path, '/'))
        iol_writeback_call(&call);
}

/* The child opens the path unseen. */
ENTRY(int, posix_spawn_file_actions_addopen, void *actions, int fd, const char *path, int flags, mode_t mode)
{
    struct iol_call call = {.kind = IOL_CALL_OPEN, .dirfd = AT_FDCWD, .path = path, .flags = flags, .as_given = true};
    if (iol_writeback_on())
        iol_writeback_call(&call);
    return REAL(posix_spawn_file_actions_addopen)(actions, fd, path, flags, mode);
}

ENTRY(int, msync, void *address, size_t length, int flags)
{
    int result = REAL(msync)(address, length, flags);
    return !result && flags & MS_SYNC && iol_writeback_on() ? (int)iol_result(iol_writeback_tell(IOL_WB_FLUSH, 0))
                                                            : result;
}
