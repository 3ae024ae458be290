/*
 * stale-rounds DIRECTORY FIRST LAST [wait | stop PID | kill PID]: holds files open under the shim while writers that
 * make raw system calls change them, and fails if a read that follows a change does not see it. Prints how many rounds
 * began on a hit, since any other proves nothing.
 *
 * With a mode, each round waits until its file is cached again. The daemon is then stopped for the round, or killed.
 */
#include <err.h>
#include <fcntl.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "protocol/sys.h"

#define FILES 251 /* prime, so that each file meets each kind of change */
#define WRITERS 2
#define WORD ((off_t)sizeof(uint64_t))
#define FIRST_SIZE (4 * WORD)
#define DEADLINE_SECONDS 30

enum change {
    OVERWRITE,
    APPEND,
    TRUNCATE,
    TWO_WRITERS,
    CHANGES
};

struct order {
    enum change change;
    int file, writer;
    uint64_t value;
};

static int readers[FILES], writers[FILES], orders[WRITERS][2], acknowledgements[2];
static off_t sizes[FILES];
static int own_io, daemon_stat;

static void carry_out(struct order order)
{
    int fd = writers[order.file];
    long result = order.change == TRUNCATE
                      ? IOL_SYS(ftruncate, fd, FIRST_SIZE)
                      : IOL_SYS(pwrite64, fd, &order.value, WORD,
                                order.change == APPEND ? IOL_SYS(lseek, fd, 0, SEEK_END) : order.writer * WORD);
    if (result < 0)
        errx(1, "a change failed");
}

static void start_writer(int writer)
{
    if (pipe(orders[writer]))
        err(1, "pipe");
    if (fork() != 0)
        return;
    for (int i = 0; i <= writer; i++)
        close(orders[i][1]);
    for (struct order order; read(orders[writer][0], &order, sizeof order) == sizeof order;) {
        carry_out(order);
        if (write(acknowledgements[1], &order, sizeof order) != sizeof order)
            break;
    }
    _exit(0);
}

static void expect(struct order order)
{
    uint64_t words[2] = {0};
    off_t *size = &sizes[order.file];
    *size = order.change == TRUNCATE ? FIRST_SIZE : order.change == APPEND ? *size + WORD : *size;
    bool at_end = order.change == TRUNCATE || order.change == APPEND;
    ssize_t length = pread(readers[order.file], words, sizeof words, at_end ? *size - WORD : order.writer * WORD);
    if (length != (at_end ? WORD : 2 * WORD) || (order.change != TRUNCATE && words[0] != order.value))
        errx(1, "round %lu, change %d: read %zd bytes, and %lu", (unsigned long)order.value, order.change, length,
             (unsigned long)words[0]);
}

static void delegate(struct order order, int count)
{
    for (order.writer = 0; order.writer < count; order.writer++)
        if (write(orders[order.writer][1], &order, sizeof order) != sizeof order)
            err(1, "write");
    for (; count; count--) {
        if (read(acknowledgements[0], &order, sizeof order) != sizeof order)
            err(1, "read");
        expect(order);
    }
}

static void touch(int file)
{
    char byte;
    if (pread(readers[file], &byte, 1, 0) != 1)
        err(1, "pread");
}

static long kernel_reads(void)
{
    char text[256] = "";
    const char *field = IOL_SYS(pread64, own_io, text, sizeof text - 1, 0) > 0 ? strstr(text, "syscr:") : NULL;
    if (!field)
        errx(1, "/proc/self/io does not count reads");
    return strtol(field + strlen("syscr:"), NULL, 10);
}

/* By the kernel's count, in which asking is itself one read. */
static bool hits(int file)
{
    long before = kernel_reads();
    touch(file);
    return kernel_reads() == before + 1;
}

/* Caching a changed file again takes some milliseconds, so all of them wait together. */
static bool all_hit(int unused)
{
    (void)unused;
    int count = 0;
    for (int file = 0; file < FILES; file++)
        count += hits(file);
    if (count < FILES)
        usleep(2000);
    return count == FILES;
}

static bool daemon_is_halted(int unused)
{
    (void)unused;
    char text[128] = "";
    return IOL_SYS(pread64, daemon_stat, text, sizeof text - 1, 0) <= 0 || strchr("TZ", strrchr(text, ')')[2]);
}

static void await(bool (*condition)(int), int file, const char *what)
{
    for (time_t deadline = time(NULL) + DEADLINE_SECONDS; !condition(file); usleep(50))
        if (time(NULL) > deadline)
            errx(1, "gave up waiting for %s", what);
}

/* A stopped daemon's cache still serves, so the hit comes last. A killed one's must not, so it comes first. */
static bool begin_round(int file, pid_t daemon, int signal)
{
    await(hits, file, "a hit");
    if (!signal)
        return true;
    if (kill(daemon, signal))
        err(1, "kill");
    await(daemon_is_halted, file, "the daemon to halt");
    return signal == SIGKILL || hits(file);
}

static void play(long round)
{
    struct order order = {round % CHANGES, (int)(round % FILES), 0, round};
    /* A change made right here leaves the daemon no time at all. */
    if (order.change != TWO_WRITERS && round / CHANGES % 2) {
        carry_out(order);
        expect(order);
    } else {
        delegate(order, order.change == TWO_WRITERS ? WRITERS : 1);
    }
}

static int open_raw(const char *path, int flags)
{
    int fd = (int)IOL_SYS(openat, AT_FDCWD, path, flags, 0666);
    if (fd < 0)
        errx(1, "cannot open %s", path);
    return fd;
}

static void set_up(const char *daemon)
{
    char name[64];
    for (int i = 0; i < FILES; i++) {
        snprintf(name, sizeof name, "%d", i);
        writers[i] = open_raw(name, O_WRONLY | O_CREAT | O_TRUNC);
        IOL_SYS(pwrite64, writers[i], (uint64_t[4]){0}, sizes[i] = FIRST_SIZE, 0);
        readers[i] = open(name, O_RDONLY);
    }
    for (int writer = 0; writer < WRITERS; writer++)
        start_writer(writer);
    own_io = open_raw("/proc/self/io", O_RDONLY);
    snprintf(name, sizeof name, "/proc/%s/stat", daemon);
    daemon_stat = open_raw(name, O_RDONLY);
}

int main(int argc, char **argv)
{
    if (argc < 4 || chdir(argv[1]) || pipe(acknowledgements))
        errx(2, "usage: stale-rounds DIRECTORY FIRST LAST [wait | stop PID | kill PID]");
    int signal = argc < 6 ? 0 : strcmp(argv[4], "kill") ? SIGSTOP : SIGKILL;
    pid_t daemon = signal ? (pid_t)strtol(argv[5], NULL, 10) : 0;
    set_up(signal ? argv[5] : "self");

    long begun_on_hit = 0;
    for (long round = strtol(argv[2], NULL, 10), last = strtol(argv[3], NULL, 10); round <= last; round++) {
        int file = (int)(round % FILES);
        if (argc > 4 && signal != SIGKILL && file == 1)
            await(all_hit, file, "the files to be cached");
        begun_on_hit += argc > 4 ? begin_round(file, daemon, signal) : hits(file);
        play(round);
        if (signal == SIGSTOP)
            kill(daemon, SIGCONT);
    }
    printf("%ld\n", begun_on_hit);
    return 0;
}
