/* Opening files and directories, and what is then done with their descriptors and streams. */
#include <dirent.h>
#include <signal.h>
#include <spawn.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/param.h>
#include <sys/sendfile.h>
#include <sys/uio.h>
#include <sys/wait.h>

#include "t/tree-ops/tree-ops.h"

#define FILES 5
#define DIRECTORIES 2
#define MOST_BYTES 5000
#define LONGEST_READ 150000

struct slot {
    int fd;   /* 0 if the slot is empty */
    int real; /* of the same file, opened past any shim with O_PATH, whose closing drops no lock */
    FILE *stream;
};

static struct slot slots[FILES + DIRECTORIES];
static char bytes[LONGEST_READ];

static void empty(struct slot *slot)
{
    if (!slot->fd)
        return;
    show("close", slot->stream ? fclose(slot->stream) : below(2) ? close(slot->fd) : syscall(SYS_close, slot->fd));
    iol_close(slot->real);
    *slot = (struct slot){0};
}

void close_all_files(void)
{
    for (int i = 0; i < FILES; i++)
        empty(&slots[i]);
    unmap_all();
}

void close_files_at(const struct path *path)
{
    struct stat named = {0}, held;
    IOL_SYS(newfstatat, path->dirfd, path->text, &named, AT_SYMLINK_NOFOLLOW);
    unmap_file(named.st_ino, true);
    for (int i = 0; i < FILES + (on_mount ? DIRECTORIES : 0); i++)
        if (slots[i].fd && !iol_fstat(slots[i].real, &held) && held.st_ino == named.st_ino)
            empty(&slots[i]);
}

int any_dirfd(void)
{
    int fd = slots[FILES + below(DIRECTORIES)].fd;
    return fd && below(3) ? fd : AT_FDCWD;
}

void open_something(void)
{
    static const int options[] = {0, 0, 0, 0, 0, O_CLOEXEC, O_NONBLOCK, O_NOFOLLOW, O_NOCTTY, O_RDWR, O_PATH};
    bool directory = below(8) == 0;
    unsigned way = below(directory ? 3 : 4);
    struct slot *slot = &slots[directory ? FILES + below(DIRECTORIES) : below(FILES)];
    empty(slot);
    struct path path = any_path(directory ? DIRECTORY_NAME : below(6) ? FILE_NAME : LINK_NAME, way == 1 || way == 2);
    if (!directory && below(6) == 0)
        path = large_path(below(LARGE_FILES));
    int flags = way == 3 ? 0 : ANY_OF(options) | (directory && below(4) ? O_DIRECTORY : 0);
    FILE *stream = way == 3 ? fopen(path.text, below(2) ? "r" : "rbe") : NULL;
    int fd = way == 0   ? open(path.text, flags)
             : way == 1 ? openat(path.dirfd, path.text, flags)
             : way == 2 ? (int)syscall(SYS_openat, path.dirfd, path.text, flags)
             : stream   ? fileno(stream)
                        : -1;
    printf(" flags %o, way %u, slot %d", flags, way, (int)(slot - slots));
    if (show("open", fd < 0 ? -1 : 0) == 0)
        *slot = (struct slot){fd, (int)IOL_SYS(openat, path.dirfd, path.text, O_PATH | (flags & O_NOFOLLOW)), stream};
}

static bool is_regular(const struct slot *slot)
{
    struct stat real;
    return !iol_fstat(slot->real, &real) && S_ISREG(real.st_mode);
}

/* That of a directory differs from run to run. */
static off_t size_of(const struct slot *slot)
{
    struct stat real;
    return !iol_fstat(slot->real, &real) && S_ISREG(real.st_mode) ? real.st_size : 0;
}

/* Under O_NONBLOCK, 9p stops after the first half, as any read may. */
static long read_halves(int fd, size_t half)
{
    long got = readv(fd, (struct iovec[]){{bytes, half}, {bytes + half, half}}, 2);
    long rest = got == (long)half ? read(fd, bytes + half, half) : 0;
    return rest < 0 ? rest : got + rest;
}

static void read_some(struct slot *slot)
{
    size_t length = below(2) ? below(100) : below(4) ? MOST_BYTES : below(LONGEST_READ);
    off_t offset = any_offset(size_of(slot));
    unsigned way = below(4);
    if (slot->stream) {
        /* How far a stream reads ahead is its own affair, so each read starts afresh. */
        fflush(slot->stream);
        rewind(slot->stream);
        if (is_regular(slot))
            fseeko(slot->stream, offset, SEEK_SET);
        show_bytes("fread", bytes, (long)fread(bytes, 1, length, slot->stream));
        fflush(slot->stream);
        return;
    }
    show_bytes("read", bytes,
               way == 0   ? read(slot->fd, bytes, length)
               : way == 1 ? pread(slot->fd, bytes, length, offset)
               : way == 2 ? read_halves(slot->fd, length / 2)
                          : syscall(SYS_pread64, slot->fd, bytes, length, offset));
}

/* Few of the slots' reads are of a large file, and a part of one is served only from its second reading on. */
void read_large_file(void)
{
    struct path path = large_path(below(LARGE_FILES));
    struct slot slot = {open(path.text, O_RDONLY), (int)IOL_SYS(openat, AT_FDCWD, path.text, O_PATH), NULL};
    if (show("open a large file", slot.fd < 0 ? -1 : 0) == 0) {
        for (unsigned reads = 1 + below(8); reads; reads--)
            read_some(&slot);
        if (below(3) == 0)
            map_and_keep(slot.fd, slot.real);
        close(slot.fd);
    }
    iol_close(slot.real);
}

static void seek(struct slot *slot)
{
    int whence = (int)below(3);
    off_t offset = whence == SEEK_SET ? any_offset(size_of(slot)) : -(off_t)below(50);
    if (!slot->stream && is_regular(slot))
        show("lseek", below(4) ? lseek(slot->fd, offset, whence) : syscall(SYS_lseek, slot->fd, offset, whence));
}

static void describe(struct slot *slot)
{
    struct stat status, real;
    unsigned way = below(3);
    long result = way == 0   ? fstat(slot->fd, &status)
                  : way == 1 ? fstatat(slot->fd, "", &status, AT_EMPTY_PATH)
                             : syscall(SYS_fstat, slot->fd, &status);
    show_status("fstat", result, &status, iol_fstat(slot->real, &real) ? NULL : &real);
}

static void map(struct slot *slot)
{
    struct stat real;
    iol_fstat(slot->real, &real);
    int protection = below(8) ? PROT_READ : PROT_READ | PROT_WRITE;
    void *at = mmap(NULL, real.st_size, protection, below(2) && protection == PROT_READ ? MAP_SHARED : MAP_PRIVATE,
                    slot->fd, 0);
    show_bytes("mmap", at, at == MAP_FAILED ? -1 : MIN(real.st_size, LONGEST_READ));
    if (at != MAP_FAILED)
        munmap(at, real.st_size);
}

static void keep_mapped(struct slot *slot)
{
    map_and_keep(slot->fd, slot->real);
}

static void store(struct slot *slot)
{
    if (is_regular(slot))
        store_through_mapping(slot->fd, slot->real);
}

static void duplicate(struct slot *slot)
{
    struct slot *other = &slots[below(FILES)];
    if (other == slot || slot->stream)
        return;
    empty(other);
    int fd = below(2) ? dup(slot->fd) : fcntl(slot->fd, F_DUPFD_CLOEXEC, 3);
    *other = (struct slot){fd, (int)IOL_SYS(dup, slot->real), NULL};
    printf(" dup to slot %d;", (int)(other - slots));
}

static void ask_flags(struct slot *slot)
{
    show("F_GETFD", fcntl(slot->fd, F_GETFD));
    show("F_GETFL", fcntl(slot->fd, F_GETFL) & (O_ACCMODE | O_NONBLOCK | O_PATH | O_APPEND));
}

/* Through a description of its own, which no shim has seen. In a child, since closing it would drop the locks. */
static void show_locks(const struct slot *slot)
{
    char path[32];
    int status = 0;
    snprintf(path, sizeof path, "/proc/self/fd/%d", slot->real);
    pid_t child = (pid_t)IOL_SYS(clone, SIGCHLD);
    if (!child) {
        struct flock lock = {.l_type = F_WRLCK};
        long fd = IOL_SYS(openat, AT_FDCWD, path, O_RDONLY);
        IOL_SYS(fcntl, fd, F_GETLK, &lock);
        IOL_SYS(exit_group, 2 * (lock.l_type != F_UNLCK) + (IOL_SYS(flock, fd, LOCK_EX | LOCK_NB) != 0));
    }
    waitpid(child, &status, 0);
    show("locks held", WEXITSTATUS(status));
}

/* A mount lets go of a lock a moment after it is closed. */
static void lock(struct slot *slot)
{
    unsigned way = below(6);
    if (on_mount)
        return;
    if (way == 0)
        show("flock", flock(slot->fd, (below(2) ? LOCK_EX : LOCK_SH) | LOCK_NB));
    else if (way == 1 && below(4) == 0)
        show("F_SETLK", fcntl(slot->fd, F_SETLK, &(struct flock){.l_type = F_RDLCK}));
    else if (way == 2)
        show("F_OFD_SETLK", fcntl(slot->fd, F_OFD_SETLK, &(struct flock){.l_type = below(2) ? F_RDLCK : F_UNLCK}));
    else if (way == 3)
        show("unlock", flock(slot->fd, LOCK_UN));
    show_locks(slot);
    read_some(slot);
}

static void change_through(struct slot *slot)
{
    struct stat real;
    unsigned way = below(4);
    iol_fstat(slot->real, &real);
    unmap_file(real.st_ino, false);
    if (way == 0)
        show("fchmod", fchmod(slot->fd, 0700 | below(0100)));
    else if (way == 1)
        show("futimens", futimens(slot->fd, (struct timespec[]){{1, 0}, {below(1000000000), 0}}));
    else if (way == 2 && !slot->stream)
        show("write", write(slot->fd, "written", 7));
    else
        show("fsync", fsync(slot->fd));
}

static void copy_in_kernel(struct slot *slot)
{
    char path[PATH_ROOM + 8];
    off_t from = 0;
    snprintf(path, sizeof path, "%s/sink", box);
    int sink = open(path, O_RDWR | O_CREAT | O_TRUNC, 0600);
    long length = show("copy", below(2) ? sendfile(sink, slot->fd, &from, MOST_BYTES)
                                        : copy_file_range(slot->fd, &from, sink, NULL, MOST_BYTES, 0));
    if (length > 0)
        show_bytes("copied", bytes, pread(sink, bytes, length, 0));
    close(sink);
}

static void go_through_proc(struct slot *slot)
{
    char path[32], target[PATH_ROOM];
    snprintf(path, sizeof path, "%s/fd/%d", below(2) ? "/proc/self" : "/dev", slot->fd);
    show_bytes("readlink", target, readlink(path, target, sizeof target));
}

static void read_every_file(void)
{
    for (struct slot *slot = slots; slot < slots + FILES; slot++)
        if (slot->fd && !slot->stream)
            read_some(slot);
    read_mappings();
}

/* The child moves the offsets that it shares with its parent, which then reads on from them. */
void read_in_child(void)
{
    int status = 0;
    fflush(stdout);
    pid_t child = fork();
    if (!child) {
        read_every_file();
        look_up();
        fflush(stdout);
        _exit(0);
    }
    waitpid(child, &status, 0);
    show("child", status);
    read_every_file();
}

static void read_in_program(struct slot *slot)
{
    static char *const words[] = {"od", "-An", "-N16", "-tx1", NULL};
    posix_spawn_file_actions_t actions;
    pid_t child;
    int status = 0;
    if (slot->stream || !is_regular(slot) || fcntl(slot->fd, F_GETFL) & O_PATH)
        return;
    fflush(stdout);
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, slot->fd, STDIN_FILENO);
    require(!posix_spawnp(&child, words[0], &actions, NULL, words, environ), words[0]);
    posix_spawn_file_actions_destroy(&actions);
    waitpid(child, &status, 0);
    show("program", status);
    read_some(slot);
}

/* Duplicates share their place in the directory, so the second stream finds what the first has left. */
static void list_by_duplicates(struct slot *slot)
{
    int fd = is_regular(slot) ? -1 : openat(slot->fd, ".", O_RDONLY | O_DIRECTORY);
    DIR *first = fd < 0 ? NULL : fdopendir(dup(fd));
    if (first) {
        while (readdir(first))
            continue;
        if (below(2))
            rewinddir(first);
        closedir(first);
    }
    if (fd >= 0)
        show_listing(fdopendir(fd));
}

static void list_through(struct slot *slot)
{
    int fd = is_regular(slot) ? -1 : openat(slot->fd, ".", O_RDONLY | O_DIRECTORY);
    if (fd >= 0)
        show_listing(fdopendir(fd));
}

void use_descriptor(void)
{
    static void (*const common[])(struct slot *) = {read_some, read_some,    read_some, describe,
                                                    describe,  seek,         map,       duplicate,
                                                    ask_flags, list_through, read_some, keep_mapped};
    /* After these the descriptor is no copy, or none at all is. */
    static void (*const rare[])(struct slot *) = {lock,
                                                  lock,
                                                  lock,
                                                  change_through,
                                                  change_through,
                                                  copy_in_kernel,
                                                  copy_in_kernel,
                                                  go_through_proc,
                                                  read_in_program,
                                                  store,
                                                  list_by_duplicates};
    struct slot *slot = &slots[below(FILES + DIRECTORIES)];
    printf(" slot %d", (int)(slot - slots));
    if (slot->fd)
        (below(6) ? ANY_OF(common) : ANY_OF(rare))(slot);
}
