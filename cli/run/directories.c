#include "cli/run/directories.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cache/grow.h"
#include "common/fail.h"
#include "common/typed_path.h"

#define SEPARATORS ",:"

/* The shell leaves the tilde of --stable=~/env alone. */
static char *expanded(const char *typed)
{
    char *path = path_shorthand_length(typed) && access(typed, F_OK) ? path_expand_home(typed) : NULL;
    return path ? path : or_fail(strdup(typed));
}

static void append(struct directories *directories, char *path)
{
    if (!GROW(directories->at, directories->capacity, directories->count))
        fail("out of memory");
    directories->at[directories->count++] = path;
}

void directories_add(struct directories *directories, const char *typed)
{
    char *whole = expanded(typed);
    bool is_list = strpbrk(typed, SEPARATORS) && typed[strspn(typed, SEPARATORS " ")] && access(whole, F_OK);
    if (!is_list) {
        append(directories, whole);
        return;
    }
    char *list = or_fail(strdup(typed)), *rest = list;
    for (char *item; (item = strsep(&rest, SEPARATORS));) {
        item += strspn(item, " ");
        if (*item)
            append(directories, expanded(item));
    }
    free(list);
    free(whole);
}

void directories_free(struct directories *directories)
{
    for (uint32_t i = 0; i < directories->count; i++)
        free(directories->at[i]);
    free(directories->at);
    *directories = (struct directories){0};
}
