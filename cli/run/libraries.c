#include "cli/run/libraries.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cli/command.h"
#include "cli/format.h"
#include "protocol/filesystem.h"
#include "protocol/layout.h"
#include "protocol/sys.h"

/* Whoever began a draft longer ago than this has failed, or been killed. */
#define DRAFT_SECONDS 10

static uint64_t mixed(uint64_t hash, uint64_t word)
{
    hash = (hash ^ word) * IOL_HASH_MULTIPLIER;
    return hash ^ hash >> 32;
}

/* Adds its size and time to `*version`. */
static char *examine(struct libraries *libraries, const char *name, uint64_t *version)
{
    char *path = format_text("%s/lib/%s", libraries->prefix, name), *trouble = NULL;
    struct stat status;
    int fd = open(path, O_PATH | O_CLOEXEC);
    if (fd < 0 || fstat(fd, &status) || access(path, R_OK)) {
        trouble = format_text("cannot read '%s': %s", path, strerror(errno));
    } else {
        libraries->are_remote = iol_filesystem_is_remote(iol_filesystem_on(fd, status.st_dev));
        *version = mixed(mixed(*version, status.st_size), iol_nanoseconds(status.st_mtim));
    }
    iol_close(fd);
    free(path);
    return trouble;
}

static bool remove_old_draft(const char *copy)
{
    char *path = format_text("%s" IOL_DRAFT_SUFFIX, copy);
    struct stat status;
    DIR *draft = lstat(path, &status) == 0 && time(NULL) - status.st_mtime > DRAFT_SECONDS ? opendir(path) : NULL;
    for (const struct dirent *entry; draft && (entry = readdir(draft));)
        unlinkat(dirfd(draft), entry->d_name, 0);
    bool removed = draft && closedir(draft) == 0 && rmdir(path) == 0;
    free(path);
    return removed;
}

static int make_copy(struct libraries *libraries, const char *installed, const char *runtime_dir, uint64_t version)
{
    if (strpbrk(installed, IOL_UNQUOTABLE))
        return -EINVAL;
    if (strlen(installed) >= IOL_INSTALLED_PATH)
        return -ENAMETOOLONG;
    for (const char *at = installed; *at; at++)
        version = mixed(version, *at);
    snprintf(libraries->copy_name, sizeof libraries->copy_name, "lib-%016" PRIx64, version);
    int error = iol_local_copy(installed, runtime_dir, libraries->copy_name, libraries->copy);
    if (error == -EEXIST && remove_old_draft(libraries->copy))
        error = iol_local_copy(installed, runtime_dir, libraries->copy_name, libraries->copy);
    return error;
}

char *libraries_find(struct libraries *libraries, const char *runtime_dir, bool wants_auditor)
{
    uint64_t version = 0;
    *libraries = (struct libraries){.prefix = command_sibling("")};
    libraries->prefix[strlen(libraries->prefix) - 1] = '\0';
    char *trouble = examine(libraries, IOL_SHIM_NAME, &version);
    if (!trouble && (wants_auditor || libraries->are_remote))
        trouble = examine(libraries, IOL_AUDITOR_NAME, &version);
    if (trouble)
        return trouble;

    char *link = format_text("%s" IOL_PRELOAD_LINKS "/" IOL_SHIM_NAME, libraries->prefix);
    libraries->has_links = access(link, R_OK) == 0;
    char *installed = format_text("%s%s", libraries->prefix, libraries->has_links ? IOL_PRELOAD_LINKS : "/lib");
    if (libraries->are_remote)
        libraries->copy_error = make_copy(libraries, installed, runtime_dir, version);
    if (libraries->copy_error)
        *libraries->copy = '\0';
    free(link);
    free(installed);
    return NULL;
}

void libraries_free(struct libraries *libraries)
{
    free(libraries->prefix);
}
