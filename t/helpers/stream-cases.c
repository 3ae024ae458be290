/* stream-cases CASE FILE [ARGUMENT]: uses streams in one way each, and prints what it read. */
#include <err.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#define THREADS 4
#define MANY 1000

static const char *path, *argument;

static FILE *open_stream(const char *name, const char *mode)
{
    FILE *stream = fopen(name, mode);
    if (!stream)
        err(1, "%s", name);
    return stream;
}

static void copy_lines(FILE *stream, long count)
{
    char line[256];
    while (count-- != 0 && fgets(line, sizeof line, stream))
        fputs(line, stdout);
    if (ferror(stream))
        err(1, "reading");
}

/* The same in whatever order the lines are added up. */
static uint64_t sum_lines(FILE *stream, long count)
{
    char line[256];
    uint64_t sum = 0;
    while (count-- != 0 && fgets(line, sizeof line, stream)) {
        uint64_t hash = 0;
        for (const char *at = line; *at; at++)
            hash = hash * 1099511628211ULL + (unsigned char)*at;
        sum += hash;
    }
    return sum;
}

/* Lets the test act while streams are open. It starts no process, which would end the private offsets. */
static void wait_for_test(void)
{
    char byte;
    if (mkdir("waiting", 0700) || read(STDIN_FILENO, &byte, 1) != 1)
        err(1, "waiting for the test");
}

static void paused(void)
{
    FILE *stream = open_stream(path, "r");
    copy_lines(stream, 3);
    wait_for_test();
    copy_lines(stream, -1);
}

/* The child outlives the parent, whose window it still reads. */
static void orphaned(void)
{
    FILE *stream = open_stream(path, "r");
    copy_lines(stream, 3);
    fflush(stdout);
    if (fork() != 0)
        _exit(0);
    wait_for_test();
    copy_lines(stream, -1);
}

/* Each stream stands in a block of its own. */
static void many(void)
{
    static FILE *streams[MANY];
    for (long i = 0; i < MANY; i++) {
        streams[i] = open_stream(path, "r");
        fseek(streams[i], i * 65536, SEEK_SET);
        copy_lines(streams[i], 1);
    }
    wait_for_test();
    for (int round = 0; round < 2; round++)
        for (int i = 0; i < MANY; i++)
            printf("%llx\n", (unsigned long long)sum_lines(streams[i], 200));
    for (int i = 0; i < MANY; i++)
        fclose(streams[i]);
}

static void finished(void)
{
    FILE *first = open_stream(path, "r"), *second = open_stream(path, "r"), *third = open_stream(path, "r");
    copy_lines(first, 1);
    copy_lines(second, 1);
    printf("%llx\n", (unsigned long long)sum_lines(third, -1));
    if (fclose(first) || !freopen("/dev/null", "r", second))
        err(1, "closing");
    wait_for_test();
}

static void *sum_all(void *stream)
{
    return (void *)(uintptr_t)sum_lines(stream, -1);
}

static void threads(void)
{
    FILE *shared = open_stream(path, "r");
    pthread_t workers[THREADS + 2];
    uint64_t sum = sum_lines(shared, 1);
    for (int i = 0; i < THREADS + 2; i++)
        pthread_create(&workers[i], NULL, sum_all, i < THREADS ? shared : open_stream(path, "r"));
    for (int i = 0; i < THREADS + 2; i++) {
        void *part;
        pthread_join(workers[i], &part);
        sum += (uintptr_t)part;
    }
    printf("%llx\n", (unsigned long long)sum);
}

static void *cancel_self_and_read(void *stream)
{
    sum_lines(stream, 1);
    pthread_cancel(pthread_self());
    sum_lines(stream, -1);
    return NULL;
}

/* Where a refill is a cancellation point, it must stay one, and leave the stream unlocked. */
static void cancelled(void)
{
    FILE *stream = open_stream(path, "r");
    pthread_t worker;
    void *result;
    pthread_create(&worker, NULL, cancel_self_and_read, stream);
    pthread_join(worker, &result);
    printf("%d %ld\n", result == PTHREAD_CANCELED, ftell(stream));
    copy_lines(stream, 500);
}

static void swapped(void)
{
    FILE *stream = open_stream(path, "r");
    copy_lines(stream, 1);
    int other = open(argument, O_RDONLY);
    if (dup2(other, fileno(stream)) < 0 || close(other))
        err(1, "%s", argument);
    copy_lines(stream, -1);
}

static void reopened_input(void)
{
    if (!freopen(path, "r", stdin))
        err(1, "%s", path);
    for (int i = 0; i < 10000; i++)
        putchar(getchar());
    fflush(stdout);
    fflush(stdin);
    execlp("cat", "cat", NULL);
    err(1, "cat");
}

/* These two go past the fork handlers and the named functions. */
static void vforked(void)
{
    if (!freopen(path, "r", stdin))
        err(1, "%s", path);
    copy_lines(stdin, 500);
    fflush(stdout);
    pid_t child = vfork(); /* NOLINT(clang-analyzer-security.insecureAPI.vfork) */
    if (child == 0) {
        execlp("cat", "cat", NULL);
        _exit(1);
    }
    waitpid(child, NULL, 0);
}

static void by_number(void)
{
    FILE *stream = open_stream(path, "r");
    copy_lines(stream, 500);
    printf("%ld\n", syscall(SYS_lseek, fileno(stream), 0, SEEK_CUR));
}

static void piped(void)
{
    FILE *stream = open_stream(path, "r"), *child = popen("echo from a child; exit 3", "r"); /* NOLINT(cert-env33-c) */
    copy_lines(child, -1);
    printf("%d\n", pclose(child));
    copy_lines(stream, 500);
    copy_lines(open_stream(path, "r"), 500);
}

static void whole(void)
{
    copy_lines(open_stream(path, "r"), -1);
}

static void command(void)
{
    exit(system(path) != 0); /* NOLINT(cert-env33-c) */
}

static void first_line(void)
{
    copy_lines(stdin, 1);
}

/* A number that libc closed comes back for another file, opened unseen, which the table must not take for the first. */
static void reused(void)
{
    FILE *stream = open_stream(path, argument);
    char bytes[16] = "", name[] = "reused-XXXXXX";
    int fd = fileno(stream);
    printf("%zd %.8s\n", pread(fd, bytes, 8, 0), bytes);
    copy_lines(stream, 1);
    printf("%zd %.8s\n", read(fd, bytes, 8), bytes);
    if (fclose(stream) || mkstemp(name) != fd || write(fd, "new file", 8) != 8)
        err(1, "reusing the descriptor");
    printf("%zd %.8s\n", pread(fd, bytes, 8, 0), bytes);
}

static void handed_over(void)
{
    char bytes[100];
    int fd = open(path, O_RDONLY);
    if (read(fd, bytes, sizeof bytes) != sizeof bytes)
        err(1, "%s", path);
    FILE *stream = fdopen(fd, argument);
    copy_lines(stream, 500);
    fflush(stream);
    printf("%zd %.20s\n", read(fd, bytes, 20), bytes);
}

static void written(void)
{
    FILE *reader = open_stream(path, "r"), *writer = open_stream(path, "r+");
    copy_lines(reader, 1);
    fseek(writer, 9000, SEEK_SET);
    fputs("written through a stream\n", writer);
    fflush(writer);
    dprintf(fileno(writer), "and through its descriptor, %d\n", 2);
    copy_lines(reader, -1);

    FILE *scratch = tmpfile();
    fputs("a temporary file\n", scratch);
    rewind(scratch);
    copy_lines(scratch, -1);
}

/* Each flush is a small write. The file is then read by a second stream, opened again to append, and left to exit. */
static void logged(void)
{
    FILE *log = open_stream(path, "w");
    for (int i = 0; i < 2000; i++)
        if (fprintf(log, "entry %d\n", i) < 0 || fflush(log))
            err(1, "%s", path);
    if (argument && fclose(log))
        err(1, "%s", path);
    copy_lines(open_stream(path, "r"), -1);
    log = open_stream(path, "a");
    printf("%ld\n", ftell(log));
    fputs("left for exit\n", log);
}

static void descriptors(void)
{
    char bytes[64];
    int fd = open(path, O_RDONLY);
    for (int i = 0; i < 100; i++) {
        if (read(fd, bytes, 32) != 32 || pread(fd, bytes + 32, 32, i * 1000) != 32)
            err(1, "%s", path);
        fwrite(bytes, 1, sizeof bytes, stdout);
    }
}

static const struct {
    const char *name;
    void (*run)(void);
} cases[] = {
    {"paused", paused},
    {"orphaned", orphaned},
    {"many", many},
    {"finished", finished},
    {"threads", threads},
    {"cancelled", cancelled},
    {"swapped", swapped},
    {"reopened-input", reopened_input},
    {"vforked", vforked},
    {"by-number", by_number},
    {"piped", piped},
    {"whole", whole},
    {"command", command},
    {"first-line", first_line},
    {"reused", reused},
    {"handed-over", handed_over},
    {"written", written},
    {"logged", logged},
    {"descriptors", descriptors},
};

int main(int argc, char **argv)
{
    for (size_t i = 0; argc >= 3 && i < sizeof cases / sizeof *cases; i++) {
        if (strcmp(argv[1], cases[i].name) != 0)
            continue;
        path = argv[2];
        argument = argv[3];
        cases[i].run();
        return 0;
    }
    errx(2, "usage: stream-cases CASE FILE [ARGUMENT]");
}
