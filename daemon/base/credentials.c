#include "daemon/base/credentials.h"

#include <fcntl.h>
#include <linux/capability.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "protocol/statx.h"
#include "protocol/sys.h"

#define FILE_CAPABILITIES (1 << CAP_DAC_OVERRIDE | 1 << CAP_DAC_READ_SEARCH | 1 << CAP_FOWNER)
#define USUAL_OVERFLOW_ID 65534

/* Free it. NULL if it cannot be read. */
static char *text_of(const char *path)
{
    char *text = NULL;
    size_t size = 0;
    FILE *file = fopen(path, "re");
    bool whole = file && getdelim(&text, &size, '\0', file) > 0;
    if (file)
        fclose(file);
    if (!whole)
        free(text);
    return whole ? text : NULL;
}

struct proc_path {
    char text[48];
};

static struct proc_path proc_path(int pid, const char *name)
{
    struct proc_path path;
    snprintf(path.text, sizeof path.text, "/proc/%d/%s", pid, name);
    return path;
}

enum likeness {
    UNTOLD,
    ALIKE,
    UNLIKE
};

/* The root may be on a mount that hangs. */
static enum likeness compare_link(int pid, const char *name)
{
    struct statx ours, theirs;
    if (iol_statx(AT_FDCWD, proc_path(getpid(), name).text, IOL_AS_CACHED, 0, &ours) ||
        iol_statx(AT_FDCWD, proc_path(pid, name).text, IOL_AS_CACHED, 0, &theirs))
        return UNTOLD;
    bool alike = ours.stx_ino == theirs.stx_ino && ours.stx_dev_major == theirs.stx_dev_major &&
                 ours.stx_dev_minor == theirs.stx_dev_minor;
    return alike ? ALIKE : UNLIKE;
}

/* The kernel gives the ids as the reader's namespace has them. */
static bool same_line(const char *ours, const char *theirs, const char *key)
{
    ours = strstr(ours, key);
    theirs = strstr(theirs, key);
    return ours && theirs && !strncmp(ours, theirs, strcspn(ours + 1, "\n") + 2);
}

static uint64_t file_capabilities(const char *status)
{
    const char *line = strstr(status, "\nCapEff:");
    return line ? strtoull(line + strlen("\nCapEff:"), NULL, 16) & FILE_CAPABILITIES : 0;
}

/* Capabilities in a user namespace of its own hold for only some files. */
static bool has_our_rights(int pid, bool shares_users)
{
    char *ours = text_of("/proc/self/status"), *theirs = text_of(proc_path(pid, "status").text);
    bool has = ours && theirs && same_line(ours, theirs, "\nUid:") && same_line(ours, theirs, "\nGid:") &&
               same_line(ours, theirs, "\nGroups:") &&
               !(file_capabilities(ours) & ~(shares_users ? file_capabilities(theirs) : 0));
    free(ours);
    free(theirs);
    return has;
}

static bool read_map(int pid, const char *name, const char *overflow_path, struct iol_id_map *map)
{
    char *text = text_of(proc_path(pid, name).text), *overflow = text_of(overflow_path), *rest = text;
    map->unmapped = overflow ? strtoul(overflow, NULL, 10) : USUAL_OVERFLOW_ID;
    for (int i = 0; text && i < IOL_ID_RANGES; i++) {
        map->ranges[i].inside = strtoul(rest, &rest, 10);
        map->ranges[i].outside = strtoul(rest, &rest, 10);
        map->ranges[i].count = strtoul(rest, &rest, 10);
    }
    bool whole = text && !rest[strspn(rest, " \n")];
    free(text);
    free(overflow);
    return whole;
}

bool credentials_cover(int pid, struct iol_id_map *users, struct iol_id_map *groups)
{
    if (pid <= 0 || (compare_link(pid, "ns/mnt") != UNLIKE && compare_link(pid, "root") != UNLIKE))
        return false;
    bool shares_users = compare_link(pid, "ns/user") != UNLIKE;
    if (!has_our_rights(pid, shares_users))
        return false;
    *users = *groups = (struct iol_id_map){.ranges = {{.count = UINT32_MAX}}, .unmapped = UINT32_MAX};
    return shares_users || (read_map(pid, "uid_map", "/proc/sys/kernel/overflowuid", users) &&
                            read_map(pid, "gid_map", "/proc/sys/kernel/overflowgid", groups));
}
