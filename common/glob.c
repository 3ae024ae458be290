#include "common/glob.h"

#include <errno.h>
#include <fnmatch.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "cache/grow.h"
#include "common/typed_path.h"

#define WILDCARDS "*?[\\"
#define NO_MEMORY "does not fit in memory"

char *glob_escape(const char *path)
{
    char *glob = malloc(2 * strlen(path) + 1), *end = glob;
    if (!glob)
        return NULL;
    for (; *path; *end++ = *path++)
        if (strchr(WILDCARDS "{", *path))
            *end++ = '\\';
    *end = '\0';
    return glob;
}

static char *join(const char *directory, const char *separator, const char *glob)
{
    char *escaped = glob_escape(directory), *joined = NULL;
    if (escaped && asprintf(&joined, "%s%s%s", escaped, separator, glob) < 0)
        joined = NULL;
    free(escaped);
    return joined;
}

/* A last slash goes too, unless it is the only one: a glob without any is matched against names alone. */
static void drop_empty_components(char *glob)
{
    char *end = glob;
    for (const char *at = glob; *at; at++) {
        bool after_slash = end > glob && end[-1] == '/';
        if (!after_slash || !(*at == '/' || (*at == '.' && (!at[1] || at[1] == '/'))))
            *end++ = *at;
    }
    *end = '\0';
    if (end > glob && end[-1] == '/' && strchr(glob, '/') != end - 1)
        end[-1] = '\0';
}

char *glob_tidy(const char *glob)
{
    size_t shorthand = path_shorthand_length(glob);
    const char *directory = shorthand ? path_shorthand_value(glob) : "";
    if (!directory) {
        errno = ENOENT;
        return NULL;
    }
    char *tidy = join(directory, "", glob + shorthand);
    if (tidy)
        drop_empty_components(tidy);
    return tidy;
}

static char *resolve_prefix(const char *glob, size_t length)
{
    char prefix[PATH_MAX];
    if (length >= sizeof prefix)
        return NULL;
    snprintf(prefix, sizeof prefix, "%.*s", (int)length, glob);
    return realpath(length ? prefix : *glob == '/' ? "/" : ".", NULL);
}

char *glob_resolve(const char *glob)
{
    size_t cut = strcspn(glob, WILDCARDS) + 1;
    char *real = NULL;
    while (!real && cut--)
        if (!cut || !glob[cut] || glob[cut] == '/')
            real = resolve_prefix(glob, cut);
    char *resolved = real ? join(real, "/", glob + cut) : NULL;
    if (resolved)
        drop_empty_components(resolved);
    free(real);
    return resolved;
}

bool glob_add(struct glob_patterns *patterns, char *pattern)
{
    if (!pattern || !GROW(patterns->items, patterns->capacity, patterns->count)) {
        free(pattern);
        return false;
    }
    patterns->items[patterns->count++] = pattern;
    return true;
}

/* The first {a,b} that has no other within it, or NULL. */
static const char *find_choice(const char *glob, const char **close)
{
    const char *open = NULL;
    for (bool has_comma = false; *glob; glob += 1 + (*glob == '\\' && glob[1])) {
        if (*glob == '}' && open && has_comma) {
            *close = glob;
            return open;
        }
        open = *glob == '{' ? glob : *glob == '}' ? NULL : open;
        has_comma = open && *glob != '{' && (has_comma || *glob == ',');
    }
    return NULL;
}

/* Each level of recursion adds a choice to those that the limit counts, so it is shallow. */
static const char *add_choices(struct glob_patterns *patterns, const char *glob, int depth)
{
    const char *close, *open = find_choice(glob, &close), *why = NULL;
    if (patterns->count > GLOB_MAX_CHOICES || depth > GLOB_MAX_CHOICES)
        return "has more than the limit of 64 choices in braces";
    if (!open)
        return !depth || glob_add(patterns, glob_tidy(glob)) ? NULL : NO_MEMORY;
    for (const char *choice = open + 1; !why && choice <= close; choice++) {
        int length = (int)strcspn(choice, ",}");
        char *chosen;
        if (asprintf(&chosen, "%.*s%.*s%s", (int)(open - glob), glob, length, choice, close + 1) < 0)
            return NO_MEMORY;
        why = add_choices(patterns, chosen, depth + 1);
        free(chosen);
        choice += length;
    }
    return why;
}

const char *glob_compile(struct glob_patterns *patterns, const char *glob)
{
    *patterns = (struct glob_patterns){0};
    /* The daemon reads the rules too, and has another environment and working directory. */
    if (*glob == '$' && path_shorthand_length(glob) && strncmp(glob, "$HOME/", 6) != 0 &&
        strncmp(glob, "${HOME}/", 8) != 0 && strchr(glob, '/'))
        return "has a variable other than $HOME; write the path out";
    if (!glob_add(patterns, glob_tidy(glob)))
        return errno == ENOENT ? "begins with the home of an unknown user" : NO_MEMORY;
    const char *tidy = patterns->items[0];
    if (*tidy != '/' && *tidy != '*' && strchr(tidy, '/'))
        return "has a directory in it, so it must begin with /, ~ or *";
    return add_choices(patterns, tidy, 0);
}

static bool pattern_matches(const char *pattern, const char *path)
{
    const char *slash = strrchr(pattern, '/');
    if (!slash || slash[1])
        return fnmatch(pattern, slash ? path : basename(path), FNM_LEADING_DIR) == 0;
    char within[PATH_MAX];
    return snprintf(within, sizeof within, "%s*", pattern) < PATH_MAX && fnmatch(within, path, 0) == 0;
}

bool glob_matches(const struct glob_patterns *patterns, const char *path)
{
    for (uint32_t i = 0; i < patterns->count; i++)
        if (pattern_matches(patterns->items[i], path))
            return true;
    return false;
}

void glob_free(struct glob_patterns *patterns)
{
    for (uint32_t i = 0; i < patterns->count; i++)
        free(patterns->items[i]);
    free(patterns->items);
    *patterns = (struct glob_patterns){0};
}
