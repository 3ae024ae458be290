#include "daemon/stable/path_list.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "protocol/stable.h"

static const char heading[] = "iol-profile 1";

_Static_assert(IOL_WANTS <= 0xfff, "a line has room for three digits");

static bool reserve(struct path_list *list, size_t more)
{
    if (list->length + more <= list->capacity)
        return true;
    size_t capacity = 2 * (list->length + more);
    char *bytes = realloc(list->bytes, capacity);
    if (bytes)
        *list = (struct path_list){bytes, list->length, capacity};
    return bytes;
}

bool path_list_add(struct path_list *list, unsigned wants, const char *path)
{
    if (!reserve(list, sizeof heading + sizeof "fff" + strlen(path) + 1))
        return false;
    if (!list->length)
        list->length = stpcpy(list->bytes, heading) + 1 - list->bytes;
    list->length += sprintf(list->bytes + list->length, "%x%s", wants & IOL_WANTS, path) + 1;
    list->bytes[list->length] = '\0';
    return true;
}

const char *path_list_next(const struct path_list *list, size_t *position, unsigned *wants)
{
    while (*position < list->length) {
        char *line = list->bytes + *position, *path;
        *position += strlen(line) + 1;
        *wants = strtoul(line, &path, 16) & IOL_WANTS;
        if (path != line && *path == '/')
            return path;
    }
    return NULL;
}

struct path_list path_list_from(char *bytes, size_t length)
{
    struct path_list list = {bytes, length, length + 1};
    if (!bytes || strcmp(bytes, heading) != 0)
        path_list_free(&list);
    return list;
}

void path_list_free(struct path_list *list)
{
    free(list->bytes);
    *list = (struct path_list){0};
}
