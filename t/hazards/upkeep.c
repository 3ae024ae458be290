/* One thread forks again and again, which makes the shim tend descriptors that the others are using and closing. */
#include <pthread.h>
#include <stdatomic.h>
#include <sys/sendfile.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <time.h>

#include "t/hazards/hazards.h"

#define PIECE 100
#define PIECES 8
#define READERS 4
#define FORKS 300
#define MOST_SECONDS 10 /* an emulated machine makes fewer forks */

static char expected[100000];
static struct stat original;
static atomic_bool enough;
static atomic_uint wrong, rounds;

static off_t next_offset(void)
{
    return (off_t)(rounds++ * 7919ULL % (sizeof expected - (size_t)PIECE * PIECES));
}

/* Takes turns between two numbers, which may be the same. */
static void read_pieces(int first, int second)
{
    char bytes[PIECE];
    struct stat status;
    off_t offset = next_offset();
    wrong += fstat(first, &status) || status.st_mtime != original.st_mtime;
    wrong += lseek(first, offset, SEEK_SET) != offset;
    for (int i = 0; i < PIECES; i++, offset += PIECE)
        wrong += read(i % 2 ? first : second, bytes, PIECE) != PIECE || memcmp(bytes, expected + offset, PIECE) != 0;
}

static void reopen(void)
{
    int fd = open("f", O_RDONLY);
    read_pieces(fd, fd);
    close(fd);
}

static void duplicate(void)
{
    int fd = open("f", O_RDONLY), copy = dup(fd);
    read_pieces(fd, copy);
    close(fd);
    close(copy);
}

static void replace(void)
{
    int fd = open("f", O_RDONLY), other = open("f", O_RDONLY);
    read_pieces(fd, fd);
    wrong += dup2(other, fd) != fd;
    read_pieces(fd, other);
    close(other);
    close(fd);
}

static void send_pieces(void)
{
    int fd = open("f", O_RDONLY), ends[2];
    char bytes[PIECE];
    MUST(pipe(ends) == 0);
    for (off_t offset = 0; offset < (off_t)PIECE * PIECES; offset += PIECE)
        wrong += sendfile(ends[1], fd, NULL, PIECE) != PIECE || read(ends[0], bytes, PIECE) != PIECE ||
                 memcmp(bytes, expected + offset, PIECE) != 0;
    close(ends[0]);
    close(ends[1]);
    close(fd);
}

/* A number that has just been a reader's must be left alone once it is a writer's. */
static void write_next(void)
{
    char name[32], bytes[PIECE * PIECES + 1];
    off_t start = next_offset();
    snprintf(name, sizeof name, "output-%ld", syscall(SYS_gettid));
    reopen();
    int fd = open(name, O_CREAT | O_EXCL | O_WRONLY, 0600);
    MUST(fd >= 0);
    for (off_t offset = start; offset < start + (off_t)PIECE * PIECES; offset += PIECE)
        wrong += write(fd, expected + offset, PIECE) != PIECE;
    wrong += close(fd) != 0;
    fd = open(name, O_RDONLY);
    wrong +=
        read(fd, bytes, sizeof bytes) != sizeof bytes - 1 || memcmp(bytes, expected + start, sizeof bytes - 1) != 0;
    close(fd);
    MUST(unlink(name) == 0);
}

static void *repeat(void *work)
{
    while (!enough)
        (*(void (**)(void))work)();
    return NULL;
}

static void during_forks(void (*work)(void))
{
    pthread_t threads[READERS];
    int fd = open("f", O_RDONLY);
    MUST(pread(fd, expected, sizeof expected, 0) == sizeof expected && fstat(fd, &original) == 0);
    close(fd);
    for (int i = 0; i < READERS; i++)
        MUST(pthread_create(&threads[i], NULL, repeat, (void *)&work) == 0);
    time_t end = time(NULL) + MOST_SECONDS;
    for (int i = 0, status; i < FORKS && time(NULL) < end; i++) {
        pid_t child = fork();
        if (child == 0) {
            /* It would wait for ever for a guard or a swap of a thread that it does not have. */
            alarm(60);
            for (int inherited = 3; inherited < 32; inherited++)
                close(dup(inherited));
            closefrom(3);
            _exit(0);
        }
        wrong += waitpid(child, &status, 0) != child || status;
    }
    enough = true;
    for (int i = 0; i < READERS; i++)
        pthread_join(threads[i], NULL);
    printf("%u wrong\n", wrong);
}

CASE(reopened_during_forks)
{
    during_forks(reopen);
}

CASE(duplicated_during_forks)
{
    during_forks(duplicate);
}

CASE(replaced_during_forks)
{
    during_forks(replace);
}

CASE(sent_during_forks)
{
    during_forks(send_pieces);
}

CASE(written_during_forks)
{
    during_forks(write_next);
}
