#include "common/runtime_dir.h"

#include <errno.h>
#include <string.h>
#include <sys/stat.h>

#include "common/fail.h"

bool home_find(char folder[IOL_MAX_FOLDER], bool create)
{
    if (!iol_folder_name(folder))
        fail("IOL_DIR is longer than %d bytes", IOL_MAX_FOLDER - 1);
    if (create && mkdir(folder, 0700) && errno != EEXIST)
        fail("cannot make IOL_DIR '%s': %s", folder, strerror(errno));
    int error = -iol_folder_check(folder);
    if (error == EPERM)
        fail("IOL_DIR '%s' belongs to another user", folder);
    if (error == EACCES)
        fail("IOL_DIR '%s' can be written by other users; use a folder of mode 700", folder);
    if (error && (error != ENOENT || create))
        fail("cannot use IOL_DIR '%s': %s", folder, strerror(error));
    return !error;
}
