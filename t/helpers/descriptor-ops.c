/* descriptor-ops SEED STEPS: random descriptor calls on the files a, b and c. Prints every result and errno. */
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/sendfile.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <sys/wait.h>
#include <unistd.h>

#include "t/tap.h"

#define FIRST_FD 3
#define FDS 7
#define LONGEST 150000
#define FILE_BYTES 300000
#define SINK 40
#define UNTOUCHED_ERRNO 4242

#define PICK(choices) ((choices)[below(sizeof(choices) / sizeof *(choices))])

static uint64_t seed;
static char buffer[LONGEST];

static long below(long bound)
{
    return (long)random_below(&seed, bound);
}

static int some_fd(void)
{
    return below(100) ? FIRST_FD + (int)below(FDS) : -1;
}

static size_t some_length(void)
{
    static const long bounds[] = {2, 100, 100, 5000, 5000, LONGEST};
    return below(PICK(bounds));
}

static off_t some_offset(void)
{
    static const off_t odd[] = {-1, -70000, 65535, 65536, FILE_BYTES, 5LL << 30, INT64_MAX - 5};
    return below(10) ? below(FILE_BYTES + 5000) : PICK(odd);
}

/* The hash covers some bytes past the result, which a read must leave alone. */
static void show(const char *call, long result, size_t bytes)
{
    int error = errno;
    uint32_t hash = 0;
    for (size_t i = 0; i < bytes && (long)i < result + 64; i++)
        hash = hash * 31 + buffer[i];
    printf("%s %ld errno %d bytes %x\n", call, result, error, hash);
}

static void read_somehow(int fd)
{
    size_t length = some_length(), cut = below((long)length + 1);
    struct iovec parts[] = {{buffer, cut}, {NULL, 0}, {buffer + cut, length - cut}};
    off_t offset = some_offset();
    switch (below(12)) {
    case 0:
        return show("readv", readv(fd, parts, 3), length);
    case 1:
        return show("preadv", preadv(fd, parts, (int)below(5) - 1, offset), length);
    case 2:
        return show("preadv2", preadv2(fd, parts, 3, offset % 2 ? -1 : offset, 0), length);
    case 3:
        return show("syscall read", syscall(SYS_read, fd, buffer, length), length);
    case 4:
    case 5:
    case 6:
        return show("pread", pread(fd, buffer, length, offset), length);
    default:
        return show("read", read(fd, buffer, length), length);
    }
}

static void seek_somehow(int fd)
{
    static const int whences[] = {SEEK_SET, SEEK_SET, SEEK_SET, SEEK_CUR, SEEK_CUR, SEEK_END, 99};
    int whence = PICK(whences);
    off_t offset = whence == SEEK_SET ? some_offset() : below(3) ? below(2000) - 1500 : 0;
    show("lseek", lseek(fd, offset, whence), 0);
}

/* Far offsets are for reading only, so that the files stay small. */
static void change_somehow(int fd)
{
    size_t length = some_length() % 6000;
    off_t offset = below(FILE_BYTES);
    struct iovec part = {buffer, length};
    memset(buffer, 'A' + (int)below(26), length);
    long choice = lseek(fd, 0, SEEK_CUR) > 2L * FILE_BYTES ? 0 : below(6);
    errno = UNTOUCHED_ERRNO;
    if (choice == 0)
        show("pwrite", pwrite(fd, buffer, length, offset), 0);
    else if (choice == 1)
        show("ftruncate", ftruncate(fd, FILE_BYTES / 2 + offset), 0);
    else if (choice == 2)
        show("writev", writev(fd, &part, 1), 0);
    else
        for (long left = choice == 3 ? 50 : 1; left; left--)
            show("write", write(fd, buffer, choice == 3 ? length % 50 : length), 0);
}

/* Most files are opened for reading, and one is never written, so that the cache has something to serve. */
static void open_somehow(int fd)
{
    static const char *const names[] = {"a", "a", "a", "a", "b", "b", "c", "c", ".", "missing", "/dev/null"};
    static const int flags[] = {O_RDONLY, O_RDONLY, O_RDWR, O_RDWR, O_RDWR, O_WRONLY, O_RDWR | O_APPEND, O_PATH};
    const char *name = PICK(names);
    int chosen = PICK(flags);
    if (fd < 0)
        return;
    show("close", below(4) ? close(fd) : syscall(SYS_close, fd), 0);
    show("open", open(name, *name == 'a' ? O_RDONLY : chosen), 0);
}

static void duplicate_somehow(int fd)
{
    int to = FIRST_FD + (int)below(FDS);
    switch (below(4)) {
    case 0:
        return show("dup2", dup2(fd, to), 0);
    case 1:
        return show("dup3", dup3(fd, to, O_CLOEXEC), 0);
    case 2:
        close(to);
        return show("dup", dup(fd), 0);
    default:
        close(to);
        return show("F_DUPFD", fcntl(fd, F_DUPFD, to), 0);
    }
}

static void in_another_process(int fd)
{
    char command[100];
    int status = 0;
    fflush(stdout);
    if (below(4) == 0 && fd >= 0) {
        snprintf(command, sizeof command, "exec 2>/dev/null; head -c %ld <&%d | cksum", below(9000), fd);
        status = system(command);
    } else if (fork() == 0) {
        read_somehow(fd);
        exit(0);
    } else {
        wait(&status);
    }
    printf("child %d\n", status);
}

static void look_sideways(int fd)
{
    struct stat status;
    int left;
    switch (below(4)) {
    case 0:
        return show("fstat", fstat(fd, &status) ? -1 : S_ISREG(status.st_mode) ? status.st_size : 0, 0);
    case 1:
        return show("FIONREAD", ioctl(fd, FIONREAD, &left) ? -1 : left, 0);
    case 2:
        return show("F_SETFL", fcntl(fd, F_SETFL, below(8) ? 0 : O_APPEND), 0);
    default:
        return show("sendfile", sendfile(SINK, fd, NULL, some_length()), 0);
    }
}

int main(int argc, char **argv)
{
    if (argc != 3)
        errx(2, "usage: descriptor-ops SEED STEPS");
    seed = strtoull(argv[1], NULL, 10);
    closefrom(FIRST_FD);
    dup2(open("/dev/null", O_WRONLY), SINK);
    for (int i = 1; i < FDS; i++)
        open("a", O_RDONLY);
    for (long steps = strtol(argv[2], NULL, 10); steps > 0; steps--) {
        long choice = below(1000);
        int fd = some_fd();
        errno = UNTOUCHED_ERRNO;
        (choice < 550   ? read_somehow
         : choice < 780 ? seek_somehow
         : choice < 860 ? open_somehow
         : choice < 900 ? duplicate_somehow
         : choice < 950 ? look_sideways
         : choice < 995 ? change_somehow
                        : in_another_process)(fd);
    }
    return 0;
}
