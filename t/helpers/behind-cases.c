/*
 * behind-cases CASE FILE: makes small writes under `--write behind`, does one thing, and succeeds if the kernel then
 * has what it should. It looks through raw system calls, which the shim cannot see.
 */
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

#include "protocol/sys.h"

#define RECORD "0123456789abcde\n"
#define RECORD_BYTES 16L
#define WRITES 100
#define THREADS 4

static const char *path;
static int fd, witness;
static _Atomic long written;

static long kernel_size(void)
{
    struct stat status;
    return iol_fstat(witness, &status) ? -1 : status.st_size;
}

static bool put(void)
{
    bool whole = write(fd, RECORD, RECORD_BYTES) == RECORD_BYTES;
    written += whole ? RECORD_BYTES : 0;
    return whole;
}

/* The daemon's timer may fire at any moment, so this goes on until something is held back. */
static void hold_back(void)
{
    for (int i = 0; i < WRITES || kernel_size() == written; i++)
        if (!put() || i > 100 * WRITES)
            errx(1, "nothing was held back");
}

static bool all_out(void)
{
    return kernel_size() == written;
}

static bool child_sees_all(void)
{
    int status;
    pid_t child = fork();
    if (child == 0)
        _exit(!(all_out() && put() && all_out()));
    return child > 0 && waitpid(child, &status, 0) == child && status == 0;
}

static bool mapping_has_all(void)
{
    const char *mapping = mmap(NULL, written, PROT_READ, MAP_PRIVATE, fd, 0);
    return mapping != MAP_FAILED && all_out() && mapping[written - 1] == '\n';
}

static void *put_many(void *unused)
{
    for (int i = 0; i < 200 * WRITES; i++)
        put();
    return unused;
}

static void put_from_handler(int number)
{
    (void)number;
    put();
}

static bool only_whole_records(void)
{
    char record[RECORD_BYTES];
    for (long at = 0; at < written; at += RECORD_BYTES)
        if (IOL_SYS(pread64, witness, record, sizeof record, at) != RECORD_BYTES ||
            memcmp(record, RECORD, sizeof record) != 0)
            return false;
    return all_out();
}

static bool threads_and_handlers(void)
{
    pthread_t threads[THREADS];
    signal(SIGALRM, put_from_handler);
    setitimer(ITIMER_REAL, &(struct itimerval){{0, 200}, {0, 200}}, NULL);
    for (int i = 0; i < THREADS; i++)
        pthread_create(&threads[i], NULL, put_many, NULL);
    for (int i = 0; i < THREADS; i++)
        pthread_join(threads[i], NULL);
    signal(SIGALRM, SIG_IGN);
    return close(fd) == 0 && only_whole_records();
}

static bool written_in_time(void)
{
    for (int waited = 0; waited < 1000 && !all_out(); waited++)
        usleep(10000);
    return all_out();
}

static bool overwritten_in_order(void)
{
    char last = 0;
    int other = open(path, O_WRONLY);
    return pwrite(other, "X", 1, written - 1) == 1 && close(fd) == 0 &&
           IOL_SYS(pread64, witness, &last, 1, written - 1) == 1 && last == 'X';
}

static bool stays_empty(void)
{
    return close(fd) == 0 && kernel_size() == 0;
}

#define CASE(name, condition)                                                                                          \
    if (strcmp(wanted, name) == 0)                                                                                     \
    return (condition)

static bool after_holding_back(const char *wanted)
{
    struct stat status;
    struct statx extended;
    char byte;
    hold_back();
    CASE("fsync", fsync(fd) == 0 && all_out());
    CASE("fdatasync", fdatasync(fd) == 0 && all_out());
    CASE("close", close(fd) == 0 && all_out());
    CASE("dup2", dup2(witness, fd) == fd && all_out());
    CASE("fstat", fstat(fd, &status) == 0 && status.st_size == written);
    CASE("stat", stat(path, &status) == 0 && status.st_size == written);
    CASE("statx", statx(AT_FDCWD, path, 0, STATX_SIZE, &extended) == 0 && (long)extended.stx_size == written);
    CASE("seek", lseek(fd, 0, SEEK_CUR) == written && lseek(fd, 0, SEEK_END) == written);
    CASE("ftruncate", ftruncate(fd, 0) == 0 && stays_empty());
    CASE("truncate", truncate(path, 0) == 0 && stays_empty());
    CASE("reopen", open(path, O_WRONLY | O_TRUNC) >= 0 && stays_empty());
    CASE("rename", rename(path, "renamed") == 0 && all_out());
    CASE("flock", flock(fd, LOCK_UN) == 0 && all_out());
    CASE("fcntl-lock", fcntl(fd, F_SETLK, &(struct flock){.l_type = F_UNLCK}) == 0 && all_out());
    CASE("append-flag", fcntl(fd, F_SETFL, O_APPEND) == 0 && put() && only_whole_records());
    CASE("times", futimens(fd, (struct timespec[2]){{1, 0}, {1, 0}}) == 0 && close(fd) == 0 &&
                      stat(path, &status) == 0 && status.st_mtime == 1);
    CASE("fork", child_sees_all());
    CASE("read", pread(fd, &byte, 1, written - 1) == 1 && byte == '\n');
    CASE("read-elsewhere", pread(open(path, O_RDONLY), &byte, 1, written - 1) == 1 && byte == '\n');
    CASE("mmap", mapping_has_all());
    CASE("overwrite", overwritten_in_order());
    CASE("timer", written_in_time());
    CASE("threads", threads_and_handlers());
    errx(2, "no case '%s'", wanted);
}

/* Prints the size that the file should come to, and leaves in one way or another. */
static bool leave(const char *how)
{
    hold_back();
    printf("%ld\n", (long)written);
    fflush(stdout);
    if (strcmp(how, "_exit") == 0)
        _exit(0);
    if (strcmp(how, "exec") == 0)
        execlp("true", "true", NULL);
    if (strcmp(how, "kill") == 0)
        raise(SIGKILL);
    return strcmp(how, "exit") == 0;
}

static bool goes_through(void)
{
    for (int i = 0; i < WRITES; i++)
        if (!put() || !all_out())
            return false;
    return true;
}

/* Prints the error, which must come once: from the named call, or from a write if the daemon's timer was first. */
static bool reports_error(const char *call)
{
    bool well = true, closing = strcmp(call, "close") == 0;
    for (int i = 0; i < WRITES && well; i++)
        well = put();
    if (well && closing)
        return close(fd) < 0 && puts(strerror(errno));
    if (well && strcmp(call, "fsync") == 0)
        well = fsync(fd) == 0;
    for (int waited = 0; strcmp(call, "write") == 0 && well && waited < 1000; waited++) {
        usleep(10000);
        well = put();
    }
    return !well && puts(strerror(errno)) && close(fd) == 0;
}

static int flags_for(const char *wanted)
{
    CASE("O_APPEND", O_APPEND);
    CASE("O_SYNC", O_SYNC);
    return 0;
}

static bool run(const char *wanted)
{
    if (strncmp(wanted, "leave-", 6) == 0)
        return leave(wanted + 6);
    if (strncmp(wanted, "error-", 6) == 0)
        return reports_error(wanted + 6);
    CASE("shared", system("true") == 0 && goes_through());
    CASE("mapped", mmap(NULL, 1, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0) != MAP_FAILED && goes_through());
    return flags_for(wanted) ? goes_through() : after_holding_back(wanted);
}

int main(int argc, char **argv)
{
    if (argc != 3)
        errx(2, "usage: behind-cases CASE FILE");
    path = argv[2];
    fd = open(path, O_RDWR | O_CREAT | O_TRUNC | flags_for(argv[1]), 0666);
    witness = (int)IOL_SYS(openat, AT_FDCWD, path, O_RDONLY);
    if (fd < 0 || witness < 0)
        err(1, "%s", path);
    return !run(argv[1]);
}
