/* iol_read and iol_write on every kind of descriptor. The results are the same with a daemon and without. */
#include <fcntl.h>
#include <pthread.h>
#include <stdio.h>

#include "t/api.h"

#define SIZE 700001
#define THREADS 3

static char path[4096], bytes[SIZE];
static struct iol_agg *agg;

static void make_file(char **argv)
{
    uint64_t seed = 1;
    for (size_t index = 0; index < SIZE; index++)
        bytes[index] = (char)random_below(&seed, 256);
    snprintf(path, sizeof path, "%s/iol-test.XXXXXX", argv[1] ? argv[1] : "/var/tmp");
    int fd = mkstemp(path);
    REQUIRE(write(fd, bytes, SIZE) == SIZE && close(fd) == 0);
    if (argv[1]) {
        pid_t pid = fork_child();
        if (pid == 0)
            _exit(execlp("iol", "iol", "warm", path, NULL));
        REQUIRE(fate_of(pid) == 0);
    }
}

/* A read that gave `got` should have given these bytes. Empties the aggregate. */
static bool gave(ssize_t got, const void *expected, size_t length)
{
    bool right = got == (ssize_t)length && agg_equals(agg, expected, length);
    iol_agg_clear(agg);
    return right;
}

static void test_file_reads(void)
{
    char byte;
    int fd = open(path, O_RDONLY);
    ok(gave(iol_read(fd, agg, 70000), bytes, 70000) && read(fd, &byte, 1) == 1 && byte == bytes[70000] &&
           gave(iol_read(fd, agg, SIZE_MAX), bytes + 70001, SIZE - 70001) && iol_read(fd, agg, 1) == 0,
       "reads share the descriptor's offset with read, to the end");
    ok(gave(iol_pread(fd, agg, 3, 65535), bytes + 65535, 3) &&
           gave(iol_pread(fd, agg, 9, SIZE - 1), bytes + SIZE - 1, 1) && iol_pread(fd, agg, 9, (int64_t)1 << 40) == 0 &&
           iol_pread(fd, agg, 0, 0) == 0 && lseek(fd, 0, SEEK_CUR) == SIZE,
       "positioned reads leave it alone");
    ok(iol_pread(fd, agg, 1, -1) == -EINVAL && iol_pwrite(fd, agg, -1) == -EINVAL, "a negative offset is refused");
    close(fd);
    ok(iol_read(fd, agg, 1) == -EBADF, "so is a closed descriptor");
    int write_only = open(path, O_WRONLY), handle = open(path, O_PATH), directory = open("/", O_RDONLY);
    ok(iol_pread(write_only, agg, 1, 0) == -EBADF && iol_read(handle, agg, 1) == -EBADF &&
           iol_read(directory, agg, 1) == -EISDIR,
       "and one that is not for reading, cached or not");
    close(write_only);
    close(handle);
    close(directory);
}

static void test_special_files(void)
{
    int fd = open("/proc/sys/kernel/ostype", O_RDONLY);
    ok(gave(iol_read(fd, agg, SIZE_MAX), "Linux\n", 6), "a file of /proc, under a number just used for another");
    close(fd);
    fd = open(path, O_RDONLY | O_DIRECT);
    if (fd < 0)
        ok(true, "O_DIRECT # SKIP the filesystem refuses it");
    else
        ok(gave(iol_pread(fd, agg, 8192, 4096), bytes + 4096, 8192), "O_DIRECT");
    close(fd);
}

static void test_streams(void)
{
    int ends[2], fd = open(path, O_RDONLY);
    struct iol_agg *left = new_agg();
    REQUIRE(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends) == 0);
    REQUIRE(setsockopt(ends[0], SOL_SOCKET, SO_SNDBUF, &(int){30000}, sizeof(int)) == 0);
    ok(iol_read(ends[1], agg, 10) == -EAGAIN && iol_pread(ends[1], agg, 10, 0) == -ESPIPE, "an empty socket");
    REQUIRE(iol_read(fd, left, SIZE) == SIZE);
    int full = 0;
    for (ssize_t wrote; iol_agg_length(left); iol_agg_drop(left, wrote > 0 ? wrote : 0)) {
        wrote = iol_write(ends[0], left);
        REQUIRE(wrote > 0 || (wrote == -EAGAIN && iol_read(ends[1], agg, SIZE_MAX) > 0));
        full += wrote < 0;
    }
    close(ends[0]);
    while (iol_read(ends[1], agg, SIZE_MAX) > 0)
        ;
    ok(full > 3 && gave(SIZE, bytes, SIZE), "short writes to a full socket lose nothing");
    iol_agg_free(left);
    close(ends[1]);
    close(fd);
}

static void *read_at_random(void *reader)
{
    uint64_t seed = gettid() % THREADS;
    struct iol_agg *own = new_agg();
    bool right = true;
    for (int round = 0; right && round < 2000; round++, iol_agg_clear(own)) {
        int64_t offset = (int64_t)random_below(&seed, SIZE - 1000);
        right = iol_reader_pread(reader, own, 1000, offset) == 1000 && agg_equals(own, bytes + offset, 1000);
    }
    iol_agg_free(own);
    return right ? reader : NULL;
}

static void test_threads(struct iol_reader *reader)
{
    pthread_t threads[THREADS];
    int right = 0;
    for (int index = 0; index < THREADS; index++)
        REQUIRE(pthread_create(&threads[index], NULL, read_at_random, reader) == 0);
    for (int index = 0; index < THREADS; index++) {
        void *result = NULL;
        pthread_join(threads[index], &result);
        right += result != NULL;
    }
    ok(right == THREADS, "threads share a reader");
}

/* Under `iol run --write behind`, the shim holds these back. */
static void test_small_writes(struct iol_reader *reader)
{
    int fd = open(path, O_WRONLY), seen = 0;
    for (int round = 0; round < 2; round++) {
        const char *source = round ? bytes : bytes + 1;
        for (size_t done = 0; done < 5000; done += 10)
            REQUIRE(pwrite(fd, source + done, 10, done) == 10);
        seen += gave(iol_reader_pread(reader, agg, 5000, 0), source, 5000);
    }
    ok(seen == 2, "a reader sees the process's own small writes");
    close(fd);
}

static void test_changes(struct iol_reader *reader, int fd)
{
    struct iol_agg *before = new_agg(), *reversed = new_agg();
    REQUIRE(iol_reader_pread(reader, before, SIZE, 0) == SIZE);
    char expected[3000];
    for (size_t index = 0; index < sizeof expected; index++) {
        expected[index] = bytes[sizeof expected - index];
        REQUIRE(iol_agg_slice(reversed, before, sizeof expected - index, 1) == 0);
    }
    ok(iol_pwrite(fd, reversed, 5) == sizeof expected && lseek(fd, 0, SEEK_CUR) == 0,
       "a write takes more slices than writev does");
    ok(gave(iol_reader_pread(reader, agg, sizeof expected, 5), expected, sizeof expected), "a reader sees it at once");
    ok(iol_pwrite(fd, before, SIZE) == SIZE && gave(iol_reader_pread(reader, agg, SIZE_MAX, SIZE), bytes, SIZE),
       "and sees the file grow");
    REQUIRE(ftruncate(fd, 0) == 0);
    ok(iol_reader_pread(reader, agg, 1, 0) == 0 && agg_equals(before, bytes, SIZE), "an earlier read is unchanged");
    iol_agg_free(before);
    iol_agg_free(reversed);
}

int main(int argc, char **argv)
{
    choose_daemon(argc);
    make_file(argv);
    agg = new_agg();
    test_file_reads();
    test_special_files();
    test_streams();

    struct iol_reader *reader;
    int fd = open(path, O_RDWR);
    ok(iol_reader_new(fd, IOL_NONBLOCK, &reader) == -EINVAL, "an unknown flag is refused");
    REQUIRE(iol_reader_new(fd, 0, &reader) == 0);
    test_threads(reader);
    test_small_writes(reader);
    test_changes(reader, fd);
    iol_reader_free(reader);
    iol_agg_free(agg);
    unlink(path);
    ok(iol_usage_get(IOL_USAGE_BUFFERS) == 0, "no buffer is left referenced");
    return done_testing();
}
