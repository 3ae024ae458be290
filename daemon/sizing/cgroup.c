#include "daemon/sizing/cgroup.h"

#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static FILE *open_own(const char *root, const char *name)
{
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s/proc/self/%s", root, name);
    return fopen(path, "re");
}

static bool lists_memory(char *names)
{
    for (const char *name; (name = strsep(&names, ",\n"));)
        if (!strcmp(name, "memory"))
            return true;
    return false;
}

/* Where both versions are mounted, the memory controller belongs to version 1 if that lists it. */
static int find_membership(const char *root, char path[PATH_MAX])
{
    FILE *file = open_own(root, "cgroup");
    if (!file)
        return 0;
    int version = 0;
    for (char line[PATH_MAX], *rest; version != 1 && (rest = fgets(line, sizeof line, file));) {
        strsep(&rest, ":");
        char *controllers = strsep(&rest, ":");
        int found = !rest ? 0 : !*controllers ? 2 : lists_memory(controllers);
        if (found) {
            version = found;
            snprintf(path, PATH_MAX, "%s", strsep(&rest, "\n"));
        }
    }
    fclose(file);
    return version;
}

/* mountinfo writes a space or a backslash in a path as a backslash and three octal digits. */
static char *unescape(char *text)
{
    char *to = text;
    for (const char *from = text; *from; from++) {
        bool escaped = *from == '\\' && strspn(from + 1, "01234567") >= 3;
        *to++ = (char)(escaped ? (from[1] - '0') << 6 | (from[2] - '0') << 3 | (from[3] - '0') : *from);
        from += escaped ? 3 : 0;
    }
    *to = '\0';
    return text;
}

/* A line is "ID PARENT DEVICE SUBTREE POINT ... - TYPE SOURCE OPTIONS". A container mounts only its own subtree. */
static bool try_mount(char *line, const char *root, const char *path, struct cgroup *cgroup)
{
    char *tail = strstr(line, " - "), *fields[8];
    if (!tail)
        return false;
    *tail = '\0';
    tail += strlen(" - ");
    for (int i = 0; i < 8; i++)
        if (!(fields[i] = strsep(i < 5 ? &line : &tail, " ")))
            return false;
    if (cgroup->version == 2 ? strcmp(fields[5], "cgroup2") != 0
                             : strcmp(fields[5], "cgroup") != 0 || !lists_memory(fields[7]))
        return false;
    const char *subtree = unescape(fields[3]), *point = unescape(fields[4]);
    size_t hidden = strcmp(subtree, "/") != 0 ? strlen(subtree) : 0;
    if (strncmp(path, subtree, hidden) != 0 || (path[hidden] && path[hidden] != '/'))
        return false;
    cgroup->top_length = strlen(root) + strlen(point);
    return snprintf(cgroup->directory, PATH_MAX, "%s%s%s", root, point, strcmp(path, "/") != 0 ? path + hidden : "") <
           PATH_MAX;
}

void cgroup_find(const char *root, struct cgroup *cgroup)
{
    char path[PATH_MAX], *line = NULL;
    size_t size = 0;
    cgroup->version = find_membership(root, path);
    FILE *mounts = cgroup->version ? open_own(root, "mountinfo") : NULL;
    bool found = false;
    while (mounts && !found && getline(&line, &size, mounts) > 0)
        found = try_mount(line, root, path, cgroup);
    free(line);
    if (mounts)
        fclose(mounts);
    if (!found)
        cgroup->version = 0;
}
