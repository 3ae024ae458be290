#include "daemon/stable/saved_name.h"

#include <string.h>

bool saved_name_path(const struct saved_name *saved, uint32_t number, const char *top, char *path, size_t size)
{
    const struct saved_name *name = &saved[number];
    if (strlen(top) + name->path_length >= size)
        return false;
    char *below = stpcpy(path, top);
    below[name->path_length] = '\0';
    for (; name->parent != SAVED_NO_PARENT; name = &saved[name->parent]) {
        uint32_t start = saved[name->parent].path_length;
        below[start] = '/';
        memcpy(below + start + 1, name->name, name->path_length - start - 1);
    }
    return true;
}
