/*
 * stale-rounds ROUNDS DIRECTORY: holds files open under the shim while writers that make raw system calls change them,
 * and fails if a read that follows a change does not see it. It pauses once with everything cached, prints a line,
 * and goes on when it has read one, so that the caller can stop or kill the daemon there.
 */
#include <err.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "protocol/sys.h"

#define FILES 61 /* prime, so that each file meets each kind of change */
#define WRITERS 2
#define WORD ((off_t)sizeof(uint64_t))
#define FIRST_SIZE (4 * WORD)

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

static void touch(long file)
{
    char byte;
    if (pread(readers[file % FILES], &byte, 1, 0) != 1)
        err(1, "pread");
}

int main(int argc, char **argv)
{
    if (argc != 3 || chdir(argv[2]) || pipe(acknowledgements))
        errx(2, "usage: stale-rounds ROUNDS DIRECTORY");
    for (int i = 0; i < FILES; i++) {
        char name[16];
        snprintf(name, sizeof name, "%d", i);
        writers[i] = (int)IOL_SYS(openat, AT_FDCWD, name, O_WRONLY | O_CREAT, 0666);
        IOL_SYS(ftruncate, writers[i], sizes[i] = FIRST_SIZE);
        IOL_SYS(pwrite64, writers[i], (uint64_t[4]){0}, FIRST_SIZE, 0);
        readers[i] = open(name, O_RDONLY);
    }
    for (int writer = 0; writer < WRITERS; writer++)
        start_writer(writer);
    for (int pass = 0; pass < 5; pass++, usleep(30000))
        for (int i = 0; i < FILES; i++)
            touch(i);
    puts("cached");
    fflush(stdout);
    getchar();

    for (long round = 1, rounds = strtol(argv[1], NULL, 10); round <= rounds; round++) {
        struct order order = {round % CHANGES, (int)(round % FILES), 0, round};
        /* A change made right here leaves the daemon no time at all. */
        if (order.change != TWO_WRITERS && round / CHANGES % 2) {
            carry_out(order);
            expect(order);
        } else {
            delegate(order, order.change == TWO_WRITERS ? WRITERS : 1);
        }
        touch(round + FILES / 2);
    }
    return 0;
}
