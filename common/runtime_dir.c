#include "common/runtime_dir.h"

#include <errno.h>
#include <string.h>
#include <sys/stat.h>

#include "common/fail.h"

bool runtime_dir_find(char directory[IOL_MAX_DIRECTORY], bool create)
{
    if (!iol_runtime_dir_name(directory))
        fail("IOL_DIR is longer than %d bytes", IOL_MAX_DIRECTORY - 1);
    if (create && mkdir(directory, 0700) && errno != EEXIST)
        fail("cannot make IOL_DIR '%s': %s", directory, strerror(errno));
    int error = -iol_runtime_dir_check(directory);
    if (error == EPERM)
        fail("IOL_DIR '%s' belongs to another user", directory);
    if (error == EACCES)
        fail("IOL_DIR '%s' can be written by other users; use a directory of mode 700", directory);
    if (error && (error != ENOENT || create))
        fail("cannot use IOL_DIR '%s': %s", directory, strerror(error));
    return !error;
}
