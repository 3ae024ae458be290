/*
 * writeback-ops DIRECTORY SEED STEPS [plain-names]: random calls in a directory, each printed with its result. Some are
 * made by a forked child, some by a new program, and some by one that has no shim. With `plain-names` there are no hard
 * links, and no name goes while its file is open, as FUSE needs.
 */
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <inttypes.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#define HELD 3
#define LARGEST (3 << 20)
#define OLD_TIMES 1000000000

static uint64_t state;
static bool plain_names;
static int held[HELD] = {-1, -1, -1};
static char bytes[LARGEST];

static unsigned below(unsigned bound)
{
    state = state * 6364136223846793005ULL + 1442695040888963407ULL;
    return (state >> 33) % bound;
}

struct path {
    char text[64];
};

static struct path any_path(void)
{
    static const char *const directories[] = {"", "", "", "", "d/", "d/", "e/", "d/e/", "l/", "d/../", "./"};
    static const char *const names[] = {"a", "a", "b", "b", "c", "c", "f", "d", "d", "e", "l", "x.lock"};
    struct path path;
    const char *directory = directories[below(sizeof directories / sizeof *directories)];
    const char *name = names[below(sizeof names / sizeof *names)];
    snprintf(path.text, sizeof path.text, "%s%s%s", directory, name, below(40) ? "" : "/");
    return path;
}

static long show(const char *what, const char *path, long result)
{
    printf("%s %s: %s\n", what, path, result < 0 ? strerror(errno) : "ok");
    return result;
}

static void fill(int fd)
{
    size_t length = below(40) ? below(3000) : below(LARGEST);
    memset(bytes, 'a' + (int)below(26), length);
    printf("wrote %zd\n", write(fd, bytes, length));
}

static void show_status(const struct stat *status)
{
    bool is_file = S_ISREG(status->st_mode);
    printf("mode %o size %jd links %ju time %jd\n", status->st_mode, is_file ? (intmax_t)status->st_size : 0,
           is_file ? (uintmax_t)status->st_nlink : 0, status->st_mtime < OLD_TIMES ? (intmax_t)status->st_mtime : -1);
}

static void show_bytes(int fd)
{
    uint64_t sum = 0;
    ssize_t length;
    for (off_t at = 0; (length = pread(fd, bytes, sizeof bytes, at)) > 0; at += length)
        for (ssize_t i = 0; i < length; i++)
            sum = sum * 31 + bytes[i];
    printf("sum %" PRIx64 " %zd\n", sum, length);
}

static int open_to_write(const char *path)
{
    static const int flags[] = {O_CREAT | O_EXCL, O_CREAT | O_TRUNC, O_CREAT | O_TRUNC, O_CREAT, O_CREAT | O_APPEND, 0};
    static const mode_t modes[] = {0666, 0666, 0600, 0755, 0444};
    int how = flags[below(sizeof flags / sizeof *flags)];
    how |= (below(3) ? O_WRONLY : O_RDWR) | O_CLOEXEC;
    return (int)show("open to write", path, open(path, how, modes[below(sizeof modes / sizeof *modes)]));
}

static void write_file(const char *path)
{
    int fd = open_to_write(path);
    if (fd < 0)
        return;
    printf("descriptor is the lowest: %d\n", fcntl(fd, F_GETFD) == FD_CLOEXEC && fcntl(fd - 1, F_GETFD) >= 0);
    fill(fd);
    if (!below(10))
        show("fsync", path, fsync(fd));
    if (!below(8))
        show("fchmod", path, fchmod(fd, 0640));
    if (!below(8))
        show("futimens", path, futimens(fd, (struct timespec[]){{5, 0}, {below(OLD_TIMES), 0}}));
    if (!below(30))
        show("flock", path, flock(fd, LOCK_EX | LOCK_NB));
    close(fd);
}

static void write_stream(const char *path)
{
    FILE *stream = fopen(path, below(3) ? "w" : "wx");
    if (show("fopen", path, stream ? 0 : -1) == 0) {
        fprintf(stream, "line %u\n", below(1000));
        show("fclose", path, fclose(stream));
    }
}

static void replace(const char *path)
{
    char temporary[] = "tmpXXXXXX";
    int fd = mkstemp(temporary);
    fill(fd);
    close(fd);
    if (show("replace", path, rename(temporary, path)) < 0)
        show("unlink", "it", unlink(temporary));
}

static void read_file(const char *path)
{
    struct stat by_name, by_descriptor;
    int fd = (int)show("open", path, open(path, O_RDONLY));
    if (fd < 0)
        return;
    show_bytes(fd);
    if (fstat(fd, &by_descriptor) || stat(path, &by_name) || by_name.st_ino != by_descriptor.st_ino ||
        by_name.st_dev != by_descriptor.st_dev)
        printf("WRONG: stat and fstat disagree\n");
    close(fd);
}

static void look(const char *path)
{
    struct stat status;
    char text[4096] = "", here[4096];
    if (show("stat", path, (below(2) ? stat : lstat)(path, &status)) == 0)
        show_status(&status);
    show("access", path, access(path, (int)below(8)));
    if (show("readlink", path, readlink(path, text, sizeof text - 1)) >= 0)
        puts(text);
    if (show("realpath", path, realpath(path, text) ? 0 : -1) == 0 && getcwd(here, sizeof here))
        puts(strncmp(text, here, strlen(here)) ? "outside" : text + strlen(here));
}

static void list(const char *path)
{
    uint64_t sum = 0;
    DIR *directory = opendir(below(2) ? "." : path);
    if (show("list", path, directory ? 0 : -1) < 0)
        return;
    for (const struct dirent *entry; (entry = readdir(directory));)
        sum += (uint64_t)entry->d_name[0] * entry->d_name[0] * (strlen(entry->d_name) + entry->d_type);
    printf("names %" PRIu64 "\n", sum);
    closedir(directory);
}

static void use_held(const char *path)
{
    struct stat status;
    int *fd = &held[below(HELD)];
    unsigned what = below(6);
    if (*fd < 0) {
        *fd = open_to_write(path);
    } else if (what == 0) {
        close(*fd);
        *fd = -1;
    } else if (what == 1) {
        show("ftruncate", "held", ftruncate(*fd, below(5000)));
    } else if (what == 2 && fstat(*fd, &status) == 0) {
        show_status(&status);
        show_bytes(*fd);
    } else {
        fill(*fd);
    }
}

static void change_names(const char *path)
{
    static const char *const targets[] = {"a", "d", "d", "b", "l", "nowhere", "e/a"};
    struct path other = any_path();
    unsigned what = below(12);
    if (what < 3)
        show("unlink", path, unlink(path));
    else if (what < 6)
        show(other.text, path, rename(path, other.text));
    else if (what == 6)
        show("rmdir", path, (below(2) ? rmdir : remove)(path));
    else if (what == 7)
        show("symlink", path, symlink(targets[below(sizeof targets / sizeof *targets)], path));
    else if (what == 8 && !plain_names)
        show(other.text, "link", link(path, other.text));
    else if (what == 9)
        show(other.text, "exclusively", renameat2(AT_FDCWD, path, AT_FDCWD, other.text, RENAME_NOREPLACE));
    else
        show("mkdir", path, mkdir(path, 0777));
}

static void change_file(const char *path)
{
    unsigned what = below(3);
    if (what == 0)
        show("chmod", path, chmod(path, below(2) ? 0750 : 0705));
    else if (what == 1)
        show("utimens", path, utimensat(AT_FDCWD, path, (struct timespec[]){{5, 0}, {below(OLD_TIMES), 0}}, 0));
    else
        show("truncate", path, truncate(path, below(4000)));
}

static void expand(const char *path)
{
    glob_t found = {0};
    glob(below(2) ? "*" : "*/*", 0, NULL, &found);
    printf("glob after %s: %zu\n", path, found.gl_pathc);
    globfree(&found);
}

static void step(bool may_hold)
{
    static void (*const steps[])(const char *) = {
        write_file, write_file, write_file,  write_stream, replace,      read_file,    read_file,    look,
        look,       list,       change_file, change_names, change_names, change_names, change_names, change_names};
    struct path path = any_path();
    if (may_hold && !below(6))
        use_held(path.text);
    else
        (below(100) ? steps[below(sizeof steps / sizeof *steps)] : expand)(path.text);
}

static void close_held(void)
{
    for (int i = 0; i < HELD; i++) {
        close(held[i]);
        held[i] = -1;
    }
}

/* A program without the shim sees only a snapshot of a file that the job still has open to write. */
static void delegate(const char *program)
{
    char seed[24];
    unsigned how = below(4);
    snprintf(seed, sizeof seed, "%u", below(1U << 30));
    if (how == 0)
        close_held();
    fflush(stdout);
    if (fork() > 0) {
        wait(NULL);
        return;
    }
    if (how == 0)
        unsetenv("LD_PRELOAD");
    if (how < 2)
        execl(program, program, ".", seed, "4", plain_names ? "plain-names" : NULL, NULL);
    state = strtoull(seed, NULL, 10);
    step(false);
    fflush(stdout);
    _exit(0);
}

int main(int argc, char **argv)
{
    char *program = realpath("/proc/self/exe", NULL);
    if (argc < 4 || !program || chdir(argv[1]))
        return 2;
    state = strtoull(argv[2], NULL, 10);
    plain_names = argc > 4;
    long steps = strtol(argv[3], NULL, 10);
    for (long i = 0; i < steps; i++) {
        if (steps > 4 && !below(25))
            delegate(program);
        else
            step(!plain_names && steps > 4);
        /* So that changes meet files at each stage of their way. */
        if (!below(60))
            usleep(below(4) ? 1000 : 30000);
    }
    free(program);
    return 0;
}
