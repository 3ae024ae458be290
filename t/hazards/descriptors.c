/* Descriptors that are shared, closed or reused where an interposer may not be looking. */
#include <aio.h>
#include <dirent.h>
#include <errno.h>
#include <sys/file.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/uio.h>

#include "t/hazards/hazards.h"

int __open_2(const char *path, int flags);
int __openat64_2(int directory, const char *path, int flags);
ssize_t __read_chk(int fd, void *buffer, size_t length, size_t room);
ssize_t __pread64_chk(int fd, void *buffer, size_t length, off_t offset, size_t room);
size_t __fread_chk(void *buffer, size_t room, size_t size, size_t count, FILE *stream);

CASE(passed_over_socket)
{
    int ends[2], fd = open_and_read(O_RDONLY), copy;
    char room[CMSG_SPACE(sizeof fd)] __attribute__((aligned(8))) = {0}, byte = 0;
    struct msghdr message = {
        .msg_iov = &(struct iovec){&byte, 1}, .msg_iovlen = 1, .msg_control = room, .msg_controllen = sizeof room};
    *(struct cmsghdr *)room = (struct cmsghdr){CMSG_LEN(sizeof fd), SOL_SOCKET, SCM_RIGHTS};
    memcpy(room + CMSG_LEN(0), &fd, sizeof fd);
    MUST(!socketpair(AF_UNIX, SOCK_STREAM, 0, ends) && sendmsg(ends[0], &message, 0) == 1 &&
         recvmsg(ends[1], &message, 0) == 1);
    memcpy(&copy, room + CMSG_LEN(0), sizeof copy);
    show_next(copy);
    show_next(fd);
    show_next(copy);
}

/* Ten reads of 10 bytes, each by another name. */
CASE(variants)
{
    char bytes[101] = {0};
    int fd = __open_2("f", O_RDONLY), other = __openat64_2(AT_FDCWD, "f", O_RDONLY);
    struct iovec parts[10];
    for (int i = 0; i < 10; i++)
        parts[i] = (struct iovec){bytes + 10 * i, 10};
    ssize_t total = __read_chk(fd, bytes, 10, 10);
    total += __pread64_chk(fd, bytes + 10, 10, 100, 10);
    total += pread64(other, bytes + 20, 10, 200);
    total += readv(fd, &parts[3], 1);
    total += preadv64(fd, &parts[4], 1, 300);
    total += preadv64v2(fd, &parts[5], 1, -1, 0);
    total += preadv2(other, &parts[6], 1, 400, 0);
    total += read(fcntl64(fd, F_DUPFD_CLOEXEC, 0), bytes + 70, 10);
    FILE *stream = fopen64("f", "r");
    total += (ssize_t)__fread_chk(bytes + 80, 10, 1, 10, stream);
    total += fscanf(stream, "%10c", bytes + 90);
    printf("%zd %s\n", total, bytes);
}

static void show_pipe_in_place_of(int fd)
{
    int ends[2];
    MUST(syscall(SYS_pipe2, ends, 0) == 0 && ends[0] == fd && write(ends[1], "from the pipe", 13) > 0);
    show_next(ends[0]);
    close(ends[0]);
    close(ends[1]);
}

CASE(closed_unusually)
{
    int fd = open_and_read(O_RDONLY);
    syscall(SYS_close, fd);
    show_next(fd);
    show_pipe_in_place_of(fd);
    close_range(open_and_read(O_RDONLY), ~0U, 0);
    show_pipe_in_place_of(fd);
    syscall(SYS_close_range, open_and_read(O_RDONLY), ~0U, 0);
    show_pipe_in_place_of(fd);
    closefrom(open_and_read(O_RDONLY));
    show_pipe_in_place_of(fd);
    fclose(fdopen(open_and_read(O_RDONLY), "r"));
    show_pipe_in_place_of(fd);
}

CASE(number_reused_by_libc)
{
    char name[] = "madeXXXXXX";
    close(open_and_read(O_RDONLY));
    int fd = mkstemp(name);
    MUST(write(fd, "another file", 12) == 12 && unlink(name) == 0);
    show_at(fd, 0);
    close(fd);
    closedir(fdopendir(open(".", O_RDONLY)));
    show_next(open_and_read(O_RDONLY));
}

CASE(no_descriptors_of_its_own)
{
    int fd = open_and_read(O_RDONLY), open_count = 0;
    for (int other = fd + 1; other < 1024; other++)
        open_count += fcntl(other, F_GETFD) >= 0;
    printf("%d more are open, and the next is %d\n", open_count, dup(fd) - fd);
    for (int other = fd + 1; other < 1000; other++)
        dup2(STDOUT_FILENO, other);
    show_next(fd);
}

static void show_whether_locked(void)
{
    pid_t child = fork();
    if (child == 0) {
        int fd = open("f", O_RDWR);
        _exit((lockf(fd, F_TEST, 0) != 0) + 2 * (flock(fd, LOCK_EX | LOCK_NB) != 0));
    }
    show_end(child);
}

CASE(locks)
{
    int fd = open("f", O_RDWR);
    MUST(lockf(fd, F_LOCK, 0) == 0 && flock(fd, LOCK_EX) == 0);
    show_next(fd);
    show_at(fd, 100000);
    show_whether_locked();
    close(fd);
    show_whether_locked();
}

CASE(lease)
{
    int fd = open_and_read(O_RDONLY);
    printf("%d\n", fcntl(fd, F_SETLEASE, F_WRLCK));
    show_next(fd);
    printf("%d\n", fcntl(fd, F_GETLEASE));
}

CASE(posix_aio)
{
    char bytes[17] = {0};
    int fd = open_and_read(O_RDWR);
    struct aiocb request = {.aio_fildes = fd, .aio_buf = "written by a thread", .aio_nbytes = 16, .aio_offset = 16};
    MUST(aio_write(&request) == 0 && aio_suspend((const struct aiocb *[]){&request}, 1, NULL) == 0);
    show_next(fd);
    request.aio_buf = bytes;
    MUST(aio_read(&request) == 0 && aio_suspend((const struct aiocb *[]){&request}, 1, NULL) == 0);
    puts(bytes);
}

CASE(many_descriptors)
{
    struct rlimit limit;
    MUST(getrlimit(RLIMIT_NOFILE, &limit) == 0);
    limit.rlim_cur = limit.rlim_max;
    MUST(setrlimit(RLIMIT_NOFILE, &limit) == 0);
    int fd = open_and_read(O_RDONLY);
    show_next(dup2(fd, (int)limit.rlim_cur - 1));
    show_next(fd);
}

CASE(last_descriptor)
{
    int fd = open("f", O_RDONLY);
    MUST(setrlimit(RLIMIT_NOFILE, &(struct rlimit){fd + 1, fd + 1}) == 0);
    show_next(fd);
    show_next(fd);
}

CASE(errno_is_kept)
{
    char bytes[16];
    errno = EDOM;
    int fd = open("f", O_RDWR);
    ssize_t result = read(fd, bytes, sizeof bytes) + pread(fd, bytes, 1, 1 << 30) + lseek(fd, 5, SEEK_SET) +
                     write(fd, "x", 1) + close(dup(fd));
    int after_descriptors = errno;
    FILE *stream = fopen("f", "r");
    errno = EDOM;
    result += fgetc(stream) + fclose(stream);
    printf("%zd %d %d\n", result, after_descriptors, errno);
}
