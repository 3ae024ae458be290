/* The calls that ask about a name or list a directory. */
#include <dirent.h>
#include <limits.h>
#include <sys/sysmacros.h>

#include "protocol/statx.h"
#include "t/tree-ops/tree-ops.h"

static struct timespec time_of(struct statx_timestamp time)
{
    return (struct timespec){time.tv_sec, time.tv_nsec};
}

static long by_statx(const struct path *path, int flags, struct stat *status)
{
    struct statx found = {0};
#ifdef __GLIBC__
    long result = below(2) ? statx(path->dirfd, path->text, flags, 0x7ff, &found)
                           : syscall(SYS_statx, path->dirfd, path->text, flags, 0xfff, &found);
#else
    long result = syscall(SYS_statx, path->dirfd, path->text, flags, below(2) ? 0x7ff : 0xfff, &found);
#endif
    *status = (struct stat){.st_dev = makedev(found.stx_dev_major, found.stx_dev_minor),
                            .st_ino = found.stx_ino,
                            .st_mode = found.stx_mode,
                            .st_nlink = found.stx_nlink,
                            .st_uid = found.stx_uid,
                            .st_gid = found.stx_gid,
                            .st_size = (off_t)found.stx_size,
                            .st_blksize = found.stx_blksize,
                            .st_mtim = time_of(found.stx_mtime),
                            .st_ctim = time_of(found.stx_ctime)};
    return result;
}

static void ask_status(void)
{
    unsigned way = below(4);
    int flags = below(2) ? AT_SYMLINK_NOFOLLOW : 0;
    struct path path = any_path(ANY_NAME, way);
    struct stat status, real;
    long result = way == 0   ? (flags ? lstat : stat)(path.text, &status)
                  : way == 1 ? fstatat(path.dirfd, path.text, &status, flags)
                  : way == 2 ? syscall(SYS_newfstatat, path.dirfd, path.text, &status, flags)
                             : by_statx(&path, flags, &status);
    bool known = IOL_SYS(newfstatat, path.dirfd, path.text, &real, flags) == 0;
    show_status(flags ? "lstat" : "stat", result, &status, known ? &real : NULL);
}

static void ask_access(void)
{
    unsigned way = below(3);
    int mode = (int)below(8);
    struct path path = any_path(ANY_NAME, way);
    printf(" mode %d", mode);
    show("access", way == 0   ? access(path.text, mode)
                   : way == 1 ? faccessat(path.dirfd, path.text, mode, below(2) ? AT_EACCESS : 0)
                              : syscall(SYS_faccessat, path.dirfd, path.text, mode));
}

static void ask_target(void)
{
    char target[PATH_ROOM];
    unsigned way = below(3);
    size_t size = below(4) ? sizeof target : below(4);
    struct path path = any_path(LINK_NAME, way);
    show_bytes("readlink", target,
               way == 0   ? readlink(path.text, target, size)
               : way == 1 ? readlinkat(path.dirfd, path.text, target, size)
                          : syscall(SYS_readlinkat, path.dirfd, path.text, target, size));
}

static void ask_canonical(void)
{
    char room[PATH_MAX];
    struct path path = any_path(ANY_NAME, false);
    char *canonical = realpath(path.text, below(2) ? room : NULL);
    if (show("realpath", canonical ? 0 : -1) == 0)
        printf(" %s;", canonical);
    if (canonical != room)
        free(canonical);
}

void look_up(void)
{
    static void (*const questions[])(void) = {ask_status, ask_status, ask_status,
                                              ask_access, ask_target, ask_canonical};
    ANY_OF(questions)();
}

/* Their order differs from one directory to the next. */
static uint32_t entry_sum(const struct dirent *entry)
{
    uint32_t sum = on_mount ? 0 : entry->d_type;
    for (const char *letter = entry->d_name; *letter; letter++)
        sum = sum * 257 + *letter;
    return sum * sum;
}

static void check_inode(DIR *directory, const struct dirent *entry)
{
    struct stat real = {0};
    if (!on_mount && !IOL_SYS(newfstatat, dirfd(directory), entry->d_name, &real, AT_SYMLINK_NOFOLLOW) &&
        real.st_ino != entry->d_ino)
        printf(" WRONG inode of %s;", entry->d_name);
}

void show_listing(void *directory)
{
    if (show("opendir", directory ? 0 : -1) < 0 || !directory)
        return;
    uint32_t count = 0, sum = 0;
    bool checks = below(2), returns = below(4) == 0;
    for (const struct dirent *entry; errno = 0, (entry = readdir(directory)); count++) {
        sum += entry_sum(entry);
        if (checks)
            check_inode(directory, entry);
        if (returns) {
            long position = telldir(directory);
            (void)readdir(directory);
            seekdir(directory, position);
        }
    }
    show("readdir", errno ? -1L : count);
    printf(" sum %x;", sum);
    show("closedir", closedir(directory));
}

static void scan(const char *path)
{
    struct dirent **entries;
    long count = show("scandir", scandir(path, &entries, NULL, alphasort));
    for (long i = 0; i < count; i++) {
        printf(" %s", entries[i]->d_name);
        free(entries[i]);
    }
    if (count > 0)
        free(entries);
}

static void list_twice(const char *path)
{
    DIR *directory = opendir(path);
    if (directory && readdir(directory) && dirfd(directory) >= 0) {
        change();
        rewinddir(directory);
    }
    show_listing(directory);
}

void list(void)
{
    unsigned way = below(on_mount ? 7 : 8);
    struct path path = any_path(DIRECTORY_NAME, way < 3);
    int fd = way < 3 ? openat(path.dirfd, path.text, O_RDONLY | O_DIRECTORY) : -1;
    if (way < 3)
        show_listing(fd < 0 ? NULL : fdopendir(fd));
    else if (way < 6)
        show_listing(opendir(path.text));
    else if (way == 6)
        scan(path.text);
    else
        list_twice(path.text);
}
