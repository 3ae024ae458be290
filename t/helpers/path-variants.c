/*
 * path-variants NAME PATH: asks about a path through one of libc's many ways, and prints the answer or the error. All
 * the ways of a family print the same. Without arguments, it lists each family on a line.
 */
#include <dirent.h>
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <fts.h>
#include <ftw.h>
#include <glob.h>
#include <limits.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#ifdef __x86_64__
#define STAT_VERSION 1
#else
#define STAT_VERSION 0
#endif

static const char *name, *path;

static bool is(const char *text)
{
    return !strcmp(name, text);
}

static bool has(const char *text)
{
    return strstr(name, text);
}

/* By name, since no header declares some of them. Spare arguments do no harm. */
static long call(long a, long b, long c, long d, long e)
{
    long (*function)(long, long, long, long, long) = dlsym(RTLD_DEFAULT, name);
    if (!function)
        abort();
    return function(a, b, c, d, e);
}

static long call_on_path(long b, long c, long d, bool at)
{
    return at ? call(AT_FDCWD, (long)path, b, c, d) : call((long)path, b, c, d, 0);
}

static int by_statx(struct stat *status)
{
    struct statx found = {0};
    long result = is("statx") ? statx(AT_FDCWD, path, 0, STATX_BASIC_STATS, &found)
                              : syscall(SYS_statx, AT_FDCWD, path, 0, STATX_BASIC_STATS | STATX_BTIME, &found);
    *status = (struct stat){.st_ino = found.stx_ino,
                            .st_mode = found.stx_mode,
                            .st_size = (off_t)found.stx_size,
                            .st_mtim = {found.stx_mtime.tv_sec, found.stx_mtime.tv_nsec}};
    return (int)result;
}

static int ask_status(struct stat *status)
{
    if (has("statx"))
        return by_statx(status);
    if (has("SYS_"))
        return (int)syscall(SYS_newfstatat, AT_FDCWD, path, status, 0);
    if (has("xstatat"))
        return (int)call(STAT_VERSION, AT_FDCWD, (long)path, (long)status, 0);
    if (has("xstat"))
        return (int)call(STAT_VERSION, (long)path, (long)status, 0, 0);
    if (is("stat"))
        return stat(path, status);
    return (int)call_on_path((long)status, 0, 0, has("statat"));
}

static bool show_status(void)
{
    struct stat status = {0};
    return !ask_status(&status) && printf("%lu %o %ld %ld.%ld\n", status.st_ino, status.st_mode, status.st_size,
                                          status.st_mtim.tv_sec, status.st_mtim.tv_nsec);
}

static bool show_access(void)
{
    return !(int)(has("SYS_") ? syscall(SYS_faccessat, AT_FDCWD, path, R_OK) : call_on_path(R_OK, 0, 0, has("at")));
}

static bool show_target(void)
{
    char text[PATH_MAX];
    long length = has("SYS_") ? syscall(SYS_readlinkat, AT_FDCWD, path, text, sizeof text)
                              : call_on_path((long)text, sizeof text, sizeof text, has("at"));
    return length >= 0 && printf("%.*s\n", (int)length, text);
}

static bool show_canonical(void)
{
    const char *text = (const char *)call_on_path(0, PATH_MAX, 0, false);
    return text && puts(text);
}

static bool show_bytes(void)
{
    char text[100];
    long result = has("SYS_")    ? syscall(SYS_openat, AT_FDCWD, path, O_RDONLY)
                  : has("fopen") ? call_on_path((long)"r", 0, 0, false)
                                 : (int)call_on_path(O_RDONLY, 0, 0, has("at"));
    long length = result <= 0    ? -1
                  : has("fopen") ? (long)fread(text, 1, sizeof text, (FILE *)result)
                                 : read((int)result, text, sizeof text);
    return length >= 0 && printf("%.*s\n", (int)length, text);
}

static const struct dirent *next_entry(DIR *directory)
{
    static struct dirent room;
    struct dirent *entry = NULL;
    if (has("_r"))
        return (int)call((long)directory, (long)&room, (long)&entry, 0, 0) ? NULL : entry;
    if (has("readdir"))
        return (const struct dirent *)call((long)directory, 0, 0, 0, 0);
    long position = telldir(directory);
    if (is("seekdir") && readdir(directory))
        seekdir(directory, position);
    return readdir(directory);
}

static bool show_scan(void)
{
    struct dirent **entries = NULL;
    int count = (int)call_on_path((long)&entries, 0, 0, has("at"));
    for (int i = 0; entries && i < count; i++)
        puts(entries[i]->d_name);
    return count >= 0;
}

static bool show_listing(void)
{
    if (has("scandir"))
        return show_scan();
    int fd = is("fdopendir") ? open(path, O_RDONLY | O_DIRECTORY) : 0;
    DIR *directory = fd < 0 ? NULL : fd ? fdopendir(fd) : opendir(path);
    if (!directory || (is("dirfd") && fchdir(dirfd(directory))))
        return false;
    if (is("rewinddir") && readdir(directory))
        rewinddir(directory);
    for (const struct dirent *entry; (entry = next_entry(directory));)
        puts(entry->d_name);
    return !closedir(directory);
}

static int show_visit(const char *found, const struct stat *status, int kind, struct FTW *place)
{
    return printf("%s %ld %d %d\n", found, status->st_size, kind, place->level) < 0;
}

static bool show_walk(void)
{
    if (is("nftw"))
        return !nftw(path, show_visit, 4, FTW_PHYS | FTW_CHDIR);
    FTS *walk = fts_open((char *[]){(char *)path, NULL}, FTS_PHYSICAL, NULL);
    for (const FTSENT *entry; walk && (entry = fts_read(walk));)
        printf("%s %d\n", entry->fts_path, entry->fts_info);
    return walk && !fts_close(walk);
}

static void *open_for_glob(const char *directory)
{
    return opendir(directory);
}

static struct dirent *read_for_glob(void *directory)
{
    return readdir(directory);
}

static void close_for_glob(void *directory)
{
    closedir(directory);
}

/* Make hands glob functions of its own. */
static bool show_matches(void)
{
    glob_t found = {.gl_opendir = open_for_glob,
                    .gl_readdir = read_for_glob,
                    .gl_closedir = close_for_glob,
                    .gl_stat = stat,
                    .gl_lstat = lstat};
    printf("%d\n", glob(path, GLOB_MARK | (is("glob") ? 0 : GLOB_ALTDIRFUNC), NULL, &found));
    for (size_t i = 0; i < found.gl_pathc; i++)
        puts(found.gl_pathv[i]);
    return true;
}

static const struct {
    bool (*show)(void);
    const char *names;
} families[] = {
    {show_status, " stat stat64 lstat lstat64 fstatat fstatat64 __xstat __xstat64 __lxstat __lxstat64 __fxstatat"
                  " __fxstatat64 statx SYS_statx SYS_newfstatat "},
    {show_access, " access eaccess euidaccess faccessat SYS_faccessat "},
    {show_target, " readlink readlinkat __readlink_chk __readlinkat_chk SYS_readlinkat "},
    {show_canonical, " realpath canonicalize_file_name __realpath_chk "},
    {show_bytes, " open open64 openat openat64 __open_2 __open64_2 __openat_2 __openat64_2 fopen fopen64 SYS_openat "},
    {show_listing, " readdir readdir64 readdir_r readdir64_r seekdir rewinddir dirfd fdopendir scandir scandir64 "},
    {show_listing, " scandirat "},
    {show_walk, " nftw fts "},
    {show_matches, " glob glob_altdirfunc "},
};

int main(int argc, char **argv)
{
    char word[64];
    snprintf(word, sizeof word, " %s ", argc == 3 ? argv[1] : "");
    for (size_t i = 0; i < sizeof families / sizeof *families; i++) {
        if (argc != 3) {
            puts(families[i].names);
        } else if (strstr(families[i].names, word)) {
            name = argv[1];
            path = argv[2];
            return puts(families[i].show() ? "done" : strerror(errno)) < 0;
        }
    }
    return argc != 1;
}
