#include "shim/library_list.h"

#include <string.h>

#include "protocol/local_copy.h"
#include "shim/objects.h"

#define SEPARATORS ": "

bool shim_item_ends_with(struct item item, const char *end)
{
    size_t length = strlen(end);
    return item.length >= length && memcmp(item.start + item.length - length, end, length) == 0;
}

struct item shim_find_library(const char *list, const char *name)
{
    size_t length = strlen(name);
    while (list && *list) {
        struct item item = {list, strcspn(list, SEPARATORS)};
        if (shim_item_ends_with(item, name) && (item.length == length || list[item.length - length - 1] == '/'))
            return item;
        list += item.length + (list[item.length] != '\0');
    }
    return (struct item){0};
}

struct item shim_own_library(const char *variable)
{
    const char *preloaded = shim_after_prefix(variable, PRELOAD);
    return preloaded ? shim_find_library(preloaded, IOL_SHIM_NAME)
                     : shim_find_library(shim_after_prefix(variable, AUDIT), IOL_AUDITOR_NAME);
}
