#include "common/runtime_dir.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

#include "common/fail.h"

__attribute__((format(printf, 1, 2))) static char *worded(const char *format, ...)
{
    char *text;
    va_list rest;
    va_start(rest, format);
    int length = vasprintf(&text, format, rest);
    va_end(rest);
    return or_fail(length < 0 ? NULL : text);
}

char *runtime_dir_trouble(char directory[IOL_MAX_DIRECTORY], bool create)
{
    if (!iol_runtime_dir_name(directory))
        return worded("IOL_DIR is longer than %d bytes", IOL_MAX_DIRECTORY - 1);
    if (create && mkdir(directory, 0700) && errno != EEXIST)
        return worded("cannot make IOL_DIR '%s': %s", directory, strerror(errno));
    int error = -iol_runtime_dir_check(directory);
    if (error == EPERM)
        return worded("IOL_DIR '%s' belongs to another user", directory);
    if (error == EACCES)
        return worded("IOL_DIR '%s' can be written by other users; use a directory of mode 700", directory);
    if (error && (error != ENOENT || create))
        return worded("cannot use IOL_DIR '%s': %s", directory, strerror(error));
    return NULL;
}

bool runtime_dir_find(char directory[IOL_MAX_DIRECTORY], bool create)
{
    char *trouble = runtime_dir_trouble(directory, create);
    if (trouble)
        fail("%s", trouble);
    return create || iol_runtime_dir_check(directory) == 0;
}
