/*
 * ceiling-holder PATH...: copies the files under these into huge pages for probes/ceiling.c, prints the path that
 * CEILING_MEMORY must name, and waits to be ended.
 */
#include <err.h>
#include <fcntl.h>
#include <ftw.h>
#include <stdio.h>
#include <unistd.h>

#include "workloads/probes/ceiling.h"

#ifndef MADV_COLLAPSE
#define MADV_COLLAPSE 25
#endif

#define ALIGNMENT 4096
#define MOST_SECONDS 600

static char *memory;
static size_t used, total, files;

static size_t rounded(size_t bytes, size_t unit)
{
    return (bytes + unit - 1) / unit * unit;
}

static int measure(const char *path, const struct stat *status, int type)
{
    if (type == FTW_F && ++files > CEILING_SLOTS / 2)
        errx(1, "%s: more than %d files", path, CEILING_SLOTS / 2);
    total += type == FTW_F ? rounded(status->st_size, ALIGNMENT) : 0;
    return 0;
}

static int hold(const char *path, const struct stat *status, int type)
{
    size_t size = status->st_size;
    if (type != FTW_F)
        return 0;
    FILE *file = fopen(path, "re");
    if (!file || size > total - used || fread(memory + used, 1, size, file) != size)
        errx(1, "cannot read %s", path);
    fclose(file);
    *ceiling_slot((struct held_file *)memory, status) = (struct held_file){status->st_dev, status->st_ino, used, size};
    used += rounded(size, ALIGNMENT);
    return 0;
}

static void walk(char **paths, int (*visit)(const char *, const struct stat *, int))
{
    for (; *paths; paths++)
        if (ftw(*paths, visit, 16))
            err(1, "%s", *paths);
}

/* The kernel collapses only a range that has a page. */
static void make_huge(void)
{
    size_t small = 0;
    for (size_t at = 0; at < total; at += CEILING_HUGE_PAGE) {
        memory[at] = 0;
        small += madvise(memory + at, CEILING_HUGE_PAGE, MADV_COLLAPSE) != 0;
    }
    if (small)
        warnx("%zu MiB are not in huge pages, so the ceiling is too low", small * 2);
}

int main(int argc, char **argv)
{
    if (argc < 2)
        errx(2, "usage: ceiling-holder PATH...");
    walk(argv + 1, measure);
    used = CEILING_HUGE_PAGE;
    total = used + rounded(total, CEILING_HUGE_PAGE);
    int fd = memfd_create("ceiling", 0);
    if (fd < 0 || ftruncate(fd, (off_t)total))
        err(1, "cannot make shared memory");
    memory = ceiling_map(fd, total, PROT_READ | PROT_WRITE);
    if (memory == MAP_FAILED)
        err(1, "cannot map shared memory");
    make_huge();
    walk(argv + 1, hold);
    printf("/proc/%d/fd/%d\n", getpid(), fd);
    fclose(stdout);
    sleep(MOST_SECONDS);
    return 0;
}
