#include "common/typed_path.h"

#include <pwd.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define MAX_NAME 255

/* Names such as ~lock and $RECYCLE.BIN are files. */
size_t path_shorthand_length(const char *typed)
{
    size_t length = strcspn(typed, "/");
    bool is_home = !strcmp(typed, "~") || !strcmp(typed, "$HOME") || !strcmp(typed, "${HOME}");
    return is_home || (typed[length] && (*typed == '~' || (*typed == '$' && length > 1))) ? length : 0;
}

static const char *home_of(const char *user)
{
    const char *own = getenv("HOME");
    if (!*user && own && *own == '/')
        return own;
    const struct passwd *entry = *user ? getpwnam(user) : getpwuid(getuid());
    return entry ? entry->pw_dir : NULL;
}

const char *path_shorthand_value(const char *typed)
{
    size_t length = path_shorthand_length(typed);
    if (!length || length > MAX_NAME)
        return NULL;
    char name[MAX_NAME + 1];
    int braces = *typed == '$' && typed[1] == '{' && typed[length - 1] == '}';
    snprintf(name, sizeof name, "%.*s", (int)length - 1 - 2 * braces, typed + 1 + braces);
    const char *value = *typed == '~' ? home_of(name) : strcmp(name, "HOME") ? getenv(name) : home_of("");
    return value && *value ? value : NULL;
}

char *path_expand_home(const char *typed)
{
    const char *value = path_shorthand_value(typed);
    char *path;
    return !value || asprintf(&path, "%s%s", value, typed + path_shorthand_length(typed)) < 0 ? NULL : path;
}
