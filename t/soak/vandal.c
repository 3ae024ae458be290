/* What the soak does to the store when its files are in a stable tree. */
#include <fcntl.h>
#include <glob.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "t/soak/soak.h"
#include "t/tap.h"

#define ONE_COPY_IN 4

/* As a new file, since a reader that has the copy open would see a write to it without a daemon to warn it. */
static void replace_with_zeros(const char *path)
{
    struct stat status;
    int fd = stat(path, &status) || unlink(path) ? -1 : open(path, O_WRONLY | O_CREAT | O_EXCL, status.st_mode);
    if (fd >= 0 && (ftruncate(fd, status.st_size) || close(fd)))
        die("cannot replace %s: %m", path);
}

static void remove_file(const char *path)
{
    unlink(path);
}

static void for_some(uint64_t *seed, const char *inside, unsigned one_in, void (*harm)(const char *path))
{
    char pattern[PATH_MAX];
    glob_t found;
    snprintf(pattern, sizeof pattern, "%s/*/%s", getenv("IOL_STORE"), inside);
    if (glob(pattern, 0, NULL, &found))
        return;
    for (size_t i = 0; i < found.gl_pathc; i++)
        if (random_below(seed, one_in) == 0)
            harm(found.gl_pathv[i]);
    globfree(&found);
}

void vandalise_store(uint64_t *seed, bool daemon_lives)
{
    if (!getenv("IOL_STABLE") || !getenv("IOL_STORE"))
        return;
    if (daemon_lives) {
        for_some(seed, "copies/*", 4 * ONE_COPY_IN, remove_file);
        for_some(seed, "index.db", 16, remove_file);
    } else {
        for_some(seed, "copies/*", ONE_COPY_IN, replace_with_zeros);
        for_some(seed, "index.db*", 8, replace_with_zeros);
    }
}
