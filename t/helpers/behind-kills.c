/*
 * behind-kills SEED ROUNDS FILE: under `--write behind`, kills or stops a writer or the daemon at random moments, and
 * checks through raw system calls that every write which returned is in the file, in its place and in order.
 */
#include <err.h>
#include <fcntl.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "protocol/sys.h"
#include "t/tap.h"

#define LONGEST_WRITE 300
#define MOST_BYTES (16 << 20)
#define HEADER_BYTES 8

/* The file is a header that is overwritten with rising numbers, and then a stream of bytes. */
static struct progress {
    _Atomic uint64_t bytes, header, calls;
    atomic_bool finish;
} * progress;

static const char *path;

static char byte_at(uint64_t offset)
{
    return (char)(offset * 2654435761U >> 13 | 1);
}

__attribute__((noreturn)) static void write_until_told(uint64_t seed)
{
    char bytes[LONGEST_WRITE] = "";
    int fd = open(path, O_WRONLY | O_CREAT | O_TRUNC, 0666);
    if (write(fd, bytes, HEADER_BYTES) != HEADER_BYTES)
        err(1, "write");
    progress->bytes = HEADER_BYTES;
    while (!progress->finish && progress->bytes < MOST_BYTES) {
        uint64_t header = progress->header + 1, start = progress->bytes, length = 1 + random_below(&seed, sizeof bytes);
        bool is_header = random_below(&seed, 8) == 0;
        for (uint64_t i = 0; i < length; i++)
            bytes[i] = byte_at(start + i);
        if (is_header ? pwrite(fd, &header, HEADER_BYTES, 0) != HEADER_BYTES : write(fd, bytes, length) != (long)length)
            err(1, "write");
        *(is_header ? &progress->header : &progress->bytes) += is_header ? 1 : length;
        progress->calls++;
    }
    _exit(0);
}

/* A write that had not returned may be there too. */
static bool file_is_right(void)
{
    static _Alignas(8) char bytes[MOST_BYTES + 2 * LONGEST_WRITE];
    long fd = IOL_SYS(openat, AT_FDCWD, path, O_RDONLY), length = IOL_SYS(read, fd, bytes, sizeof bytes);
    iol_close((int)fd);
    if (length < (long)progress->bytes || length > (long)progress->bytes + LONGEST_WRITE ||
        *(uint64_t *)(void *)bytes - progress->header > 1)
        return false;
    for (long i = HEADER_BYTES; i < length; i++)
        if (bytes[i] != byte_at(i))
            return false;
    return true;
}

static bool right_soon(void)
{
    for (int waited = 0; waited < 1000; waited++, usleep(10000))
        if (file_is_right())
            return true;
    return false;
}

/* Starts one if none runs. */
static pid_t daemon_pid(void)
{
    long pid = 0;
    char line[256];
    FILE *answer = popen("iol daemon start | tr -cs 0-9 ' '", "r");
    if (answer && fgets(line, sizeof line, answer))
        pid = strtol(line, NULL, 10);
    if (!answer || pclose(answer) || pid <= 1)
        errx(1, "no daemon");
    return (pid_t)pid;
}

static bool finishes(pid_t writer)
{
    int status;
    progress->finish = true;
    return waitpid(writer, &status, 0) == writer && status == 0;
}

enum blow {
    KILL_WRITER,
    KILL_DAEMON,
    STOP_DAEMON,
    STOP_WRITER
};

static bool play_round(enum blow blow, uint64_t *seed, pid_t *daemon)
{
    struct stat status;
    *progress = (struct progress){0};
    uint64_t calls = 1 + random_below(seed, 6000);
    pid_t writer = fork();
    if (writer == 0)
        write_until_told(*seed);
    while (progress->calls < calls && waitpid(writer, NULL, WNOHANG) == 0)
        usleep(50);
    if (progress->calls < calls)
        return false;

    bool right;
    if (blow == KILL_WRITER) {
        kill(writer, SIGKILL);
        waitpid(writer, NULL, 0);
        /* Mostly as a client, whose stat must wait; sometimes as an outsider, who must wait for the timer. */
        right = calls % 8 ? stat(path, &status) == 0 && file_is_right() : right_soon();
    } else if (blow == STOP_WRITER) {
        kill(writer, SIGSTOP);
        waitid(P_PID, writer, &(siginfo_t){0}, WSTOPPED | WEXITED | WNOWAIT);
        right = stat(path, &status) == 0 && file_is_right();
        kill(writer, SIGCONT);
        right &= finishes(writer) && file_is_right();
    } else {
        kill(*daemon, blow == KILL_DAEMON ? SIGKILL : SIGSTOP);
        usleep(random_below(seed, 1000));
        right = finishes(writer) && file_is_right();
        if (blow == STOP_DAEMON)
            kill(*daemon, SIGCONT);
        *daemon = daemon_pid();
        right &= file_is_right();
    }
    return right;
}

int main(int argc, char **argv)
{
    static const enum blow blows[] = {KILL_WRITER, KILL_DAEMON, KILL_WRITER, STOP_DAEMON, KILL_WRITER, STOP_WRITER};
    if (argc != 4)
        errx(2, "usage: behind-kills SEED ROUNDS FILE");
    uint64_t seed = strtoull(argv[1], NULL, 10);
    long rounds = strtol(argv[2], NULL, 10);
    path = argv[3];
    progress = mmap(NULL, sizeof *progress, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    pid_t daemon = daemon_pid();
    for (long round = 0; round < rounds; round++) {
        enum blow blow = blows[round % (sizeof blows / sizeof *blows)];
        if (!play_round(blow, &seed, &daemon))
            errx(1, "round %ld, blow %d: the file lacks some of %lu bytes or header %lu", round, blow,
                 (unsigned long)progress->bytes, (unsigned long)progress->header);
    }
    return 0;
}
