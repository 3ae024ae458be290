/* Changes to the tree: through libc, through syscall(), or by another process of which no shim knows. */
#include <libgen.h>
#include <signal.h>
#include <sys/wait.h>

#include "t/tree-ops/tree-ops.h"

#define EXCHANGE 2
#define LOOKS_WHILE_RESTRICTED 20

enum way {
    LIBC,
    SYSCALL,
    OUTSIDER
};

static pid_t fork_unseen(void)
{
    return (pid_t)IOL_SYS(clone, SIGCHLD);
}

static void leave_with(long result)
{
    IOL_SYS(exit_group, result < 0 ? -result : 0);
}

static long result_of(pid_t child)
{
    int status = 0;
    waitpid(child, &status, 0);
    errno = WEXITSTATUS(status);
    return status ? -1 : 0;
}

static long call(enum way way, long number, long a, const void *b, long c, const void *d, long e)
{
    if (way != OUTSIDER)
        return syscall(number, a, b, c, d, e);
    pid_t child = fork_unseen();
    if (!child)
        leave_with(iol_syscall6(number, a, (long)b, c, (long)d, e, 0));
    return result_of(child);
}

/*
 * The next three steer clear of stated limits. An open copy cannot follow a file that another process removes, or moves
 * to where the daemon does not watch. A stat has the daemon watch a directory.
 */
static void before_removing(enum way way, const struct path *path)
{
    if (way == OUTSIDER || on_mount)
        close_files_at(path);
}

static bool watch_parent(const struct path *path)
{
    char parent[PATH_ROOM];
    struct stat status;
    find_parent(path, parent);
    return is_within(parent, tree) && stat(parent, &status) == 0;
}

static void before_moving(enum way way, const struct path *to, unsigned flags)
{
    before_removing(way, to);
    if (way == OUTSIDER && (flags || loses_events || !watch_parent(to)))
        close_all_files();
}

static void before_writing(enum way way, const struct path *path)
{
    struct stat real = {0};
    IOL_SYS(newfstatat, path->dirfd, path->text, &real, 0);
    unmap_file(real.st_ino, way == OUTSIDER);
}

static void write_at(enum way way, struct path path, int flags, off_t offset)
{
    char text[16];
    before_writing(way, &path);
    size_t length = snprintf(text, sizeof text, "%u", below(1000000));
    pid_t child = way == OUTSIDER ? fork_unseen() : -1;
    if (!child) {
        long fd = IOL_SYS(openat, path.dirfd, path.text, flags, 0644);
        leave_with(fd < 0 ? fd : IOL_SYS(pwrite64, fd, text, length, offset));
    } else if (child > 0) {
        show("write", result_of(child));
        return;
    }
    int fd = way == LIBC ? openat(path.dirfd, path.text, flags, 0644)
                         : (int)syscall(SYS_openat, path.dirfd, path.text, flags, 0644);
    show("write", fd < 0 ? -1 : offset ? pwrite(fd, text, length, offset) : write(fd, text, length));
    read_mappings();
    if (fd >= 0)
        close(fd);
}

static void write_file(enum way way)
{
    static const int modes[] = {0, 0, O_TRUNC, O_APPEND, O_CREAT | O_NOFOLLOW, O_CREAT | O_NOFOLLOW, O_CREAT | O_EXCL};
    struct path path = any_path(FILE_NAME, true);
    write_at(way, path, O_WRONLY | ANY_OF(modes), 0);
}

static void resize(enum way way, const struct path *path, off_t size)
{
    before_writing(way, path);
    show("truncate", way == LIBC ? truncate(path->text, size)
                                 : call(way, SYS_truncate, (long)path->text, (void *)size, 0, NULL, 0));
    read_mappings();
}

/* Now and then past the size up to which a reader waits for a copy. */
static void truncate_file(enum way way)
{
    struct path path = any_path(FILE_NAME, false);
    resize(way, &path, below(8) ? below(9000) : 300000);
}

/* "tree" is never the last name, so the top stays. */
static void remove_name(enum way way)
{
    int flags = below(4) ? 0 : AT_REMOVEDIR;
    struct path path = any_path(flags ? DIRECTORY_NAME : ANY_NAME, true);
    before_removing(way, &path);
    show(flags ? "rmdir" : "unlink", way == LIBC ? unlinkat(path.dirfd, path.text, flags)
                                                 : call(way, SYS_unlinkat, path.dirfd, path.text, flags, NULL, 0));
}

static void make_directory(enum way way)
{
    struct path path = any_path(DIRECTORY_NAME, true);
    show("mkdir", way == LIBC ? mkdirat(path.dirfd, path.text, 0755)
                              : call(way, SYS_mkdirat, path.dirfd, path.text, 0755, NULL, 0));
}

static void make_symbolic_link(enum way way)
{
    struct path path = any_path(LINK_NAME, true);
    const char *target = any_link_target();
    show("symlink", way == LIBC
                        ? symlinkat(target, path.dirfd, path.text)
                        : call(way, SYS_symlinkat, (long)target, (void *)(long)path.dirfd, (long)path.text, NULL, 0));
}

/* Nor does the daemon hear of a hard link that another process makes where it does not watch. */
static void make_hard_link(enum way way)
{
    struct path from = any_path(FILE_NAME, true), to = any_path(ANY_NAME, true);
    struct stat real = {0};
    IOL_SYS(newfstatat, from.dirfd, from.text, &real, AT_SYMLINK_NOFOLLOW);
    if (on_mount || S_ISLNK(real.st_mode) || (way == OUTSIDER && !watch_parent(&to)))
        return;
    show("link", way == LIBC ? linkat(from.dirfd, from.text, to.dirfd, to.text, 0)
                             : call(way, SYS_linkat, from.dirfd, from.text, to.dirfd, to.text, 0));
}

static long move(enum way way, const struct path *from, const struct path *to, unsigned flags)
{
    before_moving(way, to, flags);
    if (way == LIBC && !flags)
        return show("rename", renameat(from->dirfd, from->text, to->dirfd, to->text));
    return show(flags ? "exchange" : "rename",
                call(way, SYS_renameat2, from->dirfd, from->text, to->dirfd, to->text, flags));
}

/* The same name by a path that a rename cannot make lead elsewhere. */
static struct path pinned(const struct path *path)
{
    struct path direct = {AT_FDCWD, ""};
    char text[PATH_ROOM];
    stpcpy(text, path->text);
    find_parent(path, direct.text);
    if (*direct.text)
        stpcpy(stpcpy(direct.text + strlen(direct.text), "/"), basename(text));
    return direct;
}

static void rename_something(enum way way)
{
    enum kind kind = below(3);
    struct path from = any_path(kind, true), to = any_path(below(3) ? kind : ANY_NAME, true);
    unsigned flags = on_mount || below(3) ? 0 : EXCHANGE;
    struct path from_then = pinned(&from), to_then = pinned(&to);
    if (move(way, &from, &to, flags) == 0 && !flags && below(2))
        move(way, &to_then, &from_then, 0);
}

/* Seldom, since a file that has changed lately is left to the mount. */
static void change_large_file(enum way way)
{
    unsigned which = below(LARGE_FILES), how = below(10);
    struct path path = large_path(which), successor = large_path(LARGE_FILES);
    off_t size = any_large_size(which);
    printf(" [large%u]", which);
    if (how < 2) {
        write_at(way, path, O_WRONLY, any_offset(size));
    } else if (how == 2) {
        resize(way, &path, size);
    } else if (how == 3) {
        make_pattern(successor.text, size, below(1000000));
        move(way, &successor, &path, 0);
    }
}

static long set_mode(enum way way, const struct path *path, mode_t mode)
{
    printf(" mode %o", mode);
    return show("chmod", way == LIBC ? fchmodat(path->dirfd, path->text, mode, 0)
                                     : call(way, SYS_fchmodat, path->dirfd, path->text, mode, NULL, 0));
}

static void change_mode(enum way way)
{
    struct path path = any_path(ANY_NAME, true);
    struct stat real = {0};
    IOL_SYS(newfstatat, path.dirfd, path.text, &real, 0);
    set_mode(way, &path, (S_ISDIR(real.st_mode) ? 0700 : 0400) | below(01000) | (below(4) ? 0200 : 0));
}

static void change_times(enum way way)
{
    struct path path = any_path(ANY_NAME, true);
    struct timespec times[2] = {{below(1000000000), 0}, {below(1000000000), 0}};
    show("utimensat", way == LIBC ? utimensat(path.dirfd, path.text, times, 0)
                                  : call(way, SYS_utimensat, path.dirfd, path.text, (long)times, NULL, 0));
}

static enum way any_way(void)
{
    static const char *const words[] = {"libc", "syscall", "outsider"};
    enum way way = !is_deaf && below(2) ? OUTSIDER : below(2);
    printf(" %s", words[way]);
    return way;
}

void change(void)
{
    static void (*const changes[])(enum way) = {write_file,     write_file,     write_file,       write_file,
                                                truncate_file,  remove_name,    make_directory,   make_symbolic_link,
                                                make_hard_link, make_hard_link, rename_something, rename_something,
                                                change_mode,    change_times,   change_large_file};
    enum way way = any_way();
    ANY_OF(changes)(way);
}

/* Permissions come back, or the tree would soon be all refusals. */
void restrict_for_a_while(void)
{
    static const mode_t modes[] = {0, 0100, 0200, 0300, 0400, 0500, 0600};
    struct path path = any_path(below(3) ? DIRECTORY_NAME : FILE_NAME, true), again = {AT_FDCWD, ""};
    struct stat real = {0};
    int fd = (int)IOL_SYS(openat, path.dirfd, path.text, O_PATH);
    snprintf(again.text, sizeof again.text, "/proc/self/fd/%d", fd);
    if (fd < 0 || iol_fstat(fd, &real))
        return;
    enum way way = any_way();
    if (way == OUTSIDER)
        close_all_files();
    set_mode(way, &path, ANY_OF(modes));
    for (int i = 0; i < LOOKS_WHILE_RESTRICTED; i++) {
        static void (*const looks[])(void) = {look_up, look_up, open_something};
        printf("\n ");
        ANY_OF(looks)();
    }
    set_mode(is_deaf ? LIBC : OUTSIDER, &again, real.st_mode & 07777);
    iol_close(fd);
}
