#include "daemon/sizing/cgroup.h"

#include <stdbool.h>
#include <stdio.h>
#include <string.h>

#include "common/mounts.h"

static bool lists_memory(const char *names)
{
    for (size_t length; *names; names += length + (names[length] == ',')) {
        length = strcspn(names, ",");
        if (length == strlen("memory") && !strncmp(names, "memory", length))
            return true;
    }
    return false;
}

/* Where both versions are mounted, the memory controller belongs to version 1 if that lists it. */
static int find_membership(const char *root, char path[PATH_MAX])
{
    snprintf(path, PATH_MAX, "%s/proc/self/cgroup", root);
    FILE *file = fopen(path, "re");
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

/* A container mounts only its own subtree. */
static bool try_mount(const struct mount *mount, const char *root, const char *path, struct cgroup *cgroup)
{
    bool has_memory = cgroup->version == 2 ? !strcmp(mount->type, "cgroup2")
                                           : !strcmp(mount->type, "cgroup") && lists_memory(mount->options);
    if (!has_memory || !path_within(path, mount->root))
        return false;
    size_t hidden = strcmp(mount->root, "/") != 0 ? strlen(mount->root) : 0;
    const char *within = strcmp(path, "/") != 0 ? path + hidden : "";
    cgroup->top_length = strlen(root) + strlen(mount->point);
    return snprintf(cgroup->directory, PATH_MAX, "%s%s%s", root, mount->point, within) < PATH_MAX;
}

void cgroup_find(const char *root, struct cgroup *cgroup)
{
    char path[PATH_MAX];
    struct mounts mounts;
    snprintf(path, sizeof path, "%s" MOUNTINFO, root);
    mounts_read_file(&mounts, path);
    cgroup->version = find_membership(root, path);
    bool found = false;
    for (uint32_t i = 0; cgroup->version && !found && i < mounts.count; i++)
        found = try_mount(&mounts.items[i], root, path, cgroup);
    mounts_free(&mounts);
    if (!found)
        cgroup->version = 0;
}
