/*
 * Makes each call whose pointers the shim follows, with each kind of bad one, and prints those that do not fail with
 * EFAULT. It reads the file f first, so that the shim has an offset to look after.
 */
#include <errno.h>
#include <fcntl.h>
#include <linux/aio_abi.h>
#include <spawn.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <unistd.h>

static const char *kind;
static int file, sockets[2], refused;
static aio_context_t context;

#define REFUSED(call) judge(#call, (call))

static void judge(const char *call, long result)
{
    if (result == -1 && errno == EFAULT)
        refused++;
    else
        printf("%s: %s gave %ld, %s\n", kind, call, result, strerror(errno));
}

static int spawn(const char *path, char *const *environment)
{
    pid_t child;
    errno = posix_spawn(&child, path, NULL, NULL, (char *[]){"true", NULL}, environment);
    return errno ? -1 : 0;
}

static void try_descriptor_calls(void *bad)
{
    struct mmsghdr message = {.msg_hdr = {.msg_control = bad, .msg_controllen = 64}};
    REFUSED(readv(file, bad, 1));
    REFUSED(preadv(file, bad, 1, 0));
    REFUSED(preadv2(file, bad, 1, 0, 0));
    REFUSED(fcntl(file, F_GETLK, bad));
    REFUSED(fcntl(file, F_OFD_SETLKW, bad));
    REFUSED(syscall(SYS_fcntl, file, F_SETLK, bad));
    REFUSED(sendmsg(sockets[0], bad, 0));
    REFUSED(sendmsg(sockets[0], &message.msg_hdr, 0));
    REFUSED(syscall(SYS_sendmsg, sockets[0], bad, 0));
    REFUSED(sendmmsg(sockets[0], bad, 2, 0));
    REFUSED(sendmmsg(sockets[0], &message, 1, 0));
    REFUSED(syscall(SYS_io_submit, context, 1, bad));
    REFUSED(syscall(SYS_io_submit, context, 1, &bad));
}

static void try_process_calls(void *bad)
{
    char *arguments[] = {"true", NULL}, *environment[] = {"A=b", bad, NULL};
    REFUSED(prlimit(0, RLIMIT_AS, bad, NULL));
    REFUSED(syscall(SYS_prlimit64, 0, RLIMIT_FSIZE, bad, NULL));
    REFUSED(execve(bad, arguments, environ));
    REFUSED(execve("/bin/true", arguments, bad));
    REFUSED(execve("/bin/true", arguments, environment));
    REFUSED(syscall(SYS_execve, "/bin/true", arguments, environment));
    REFUSED(spawn(bad, environ));
    REFUSED(spawn("/bin/true", environment));
}

/* A container may forbid these outright. */
static void try_newer_calls(void *bad)
{
    refused += syscall(SYS_clone3, bad, 64) == -1;
    refused += syscall(SYS_io_uring_setup, 1, bad) == -1;
}

static void try_all(const char *name, void *bad)
{
    kind = name;
    try_descriptor_calls(bad);
    try_process_calls(bad);
    try_newer_calls(bad);
}

int main(void)
{
    size_t page = getpagesize();
    char line[8], *pages = mmap(NULL, 4 * page, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    file = open("f", O_RDONLY);
    if (read(file, line, sizeof line) < 0 || socketpair(AF_UNIX, SOCK_DGRAM, 0, sockets) ||
        syscall(SYS_io_setup, 1, &context))
        return 2;
    memset(pages, 'x', page);
    mprotect(pages + page, page, PROT_NONE);
    munmap(pages + 2 * page, page);
    try_all("the first page", (void *)16);
    try_all("the kernel's half", (void *)-65536L);
    try_all("no access", pages + page);
    try_all("unmapped", pages + 2 * page);
    try_all("running off a page", pages + page - 2);
    try_all("past a file's end", (char *)mmap(NULL, 1 << 24, PROT_READ, MAP_PRIVATE, file, 0) + (1 << 23));
    if (read(file, line, sizeof line) < 0)
        return 2;
    printf("%d refused, then %.7s\n", refused, line);
    return 0;
}
