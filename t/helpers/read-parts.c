/*
 * read-parts FILE STEP...: opens a file, does each step, and prints a sum of all that it read. A step is a word, or
 * WORD:OFFSET:LENGTH[:STRIDE:COUNT] in bytes.
 */
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/sendfile.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <sys/wait.h>
#include <unistd.h>

static const char *path;
static int fd;
static char *mapping;
static size_t mapped;
static uint64_t sum;

static void require(bool holds, const char *what)
{
    if (holds)
        return;
    printf("%s: %s\n", what, strerror(errno));
    exit(1);
}

static void add(const char *bytes, size_t length)
{
    for (size_t i = 0; i < length; i++)
        sum = sum * 31 + (unsigned char)bytes[i];
}

static void map(int sharing, size_t length)
{
    struct stat status;
    require(fstat(fd, &status) == 0, "fstat");
    mapped = length ? length : (size_t)status.st_size;
    mapping = mmap(NULL, mapped, PROT_READ, sharing, fd, 0);
    require(mapping != MAP_FAILED, "mmap");
}

static void send_through_file(off_t offset, size_t length, char *bytes)
{
    FILE *scratch = tmpfile();
    require(scratch && lseek(fd, offset, SEEK_SET) == offset, "lseek");
    require(sendfile(fileno(scratch), fd, NULL, length) == (ssize_t)length, "sendfile");
    require(lseek(fd, 0, SEEK_CUR) == offset + (off_t)length, "the offset");
    require(pread(fileno(scratch), bytes, length, 0) == (ssize_t)length, "pread");
    add(bytes, length);
    fclose(scratch);
}

static void on_range(const char *word, off_t offset, size_t length)
{
    char *bytes = malloc(length + 1);
    ssize_t got = 0;
    require(bytes, "malloc");
    if (!strcmp(word, "pread")) {
        require((got = pread(fd, bytes, length, offset)) >= 0, "pread");
    } else if (!strcmp(word, "read")) {
        require(lseek(fd, offset, SEEK_SET) == offset && (got = read(fd, bytes, length)) >= 0, "read");
    } else if (!strcmp(word, "touch") && mapping) {
        add(mapping + offset, length);
    } else if (!strcmp(word, "send")) {
        send_through_file(offset, length, bytes);
    } else if (!strcmp(word, "advise")) {
        require(posix_fadvise(fd, offset, (off_t)length, POSIX_FADV_WILLNEED) == 0, word);
    } else if (!strcmp(word, "write")) {
        static int writer;
        require(writer || (writer = open(path, O_WRONLY)) > 0, "open");
        require(!length || pwrite(writer, memset(bytes, '!', length), length, offset) == (ssize_t)length, "pwrite");
    } else if (!strcmp(word, "map")) {
        map(MAP_SHARED, length);
    } else {
        require(!strcmp(word, "grow") && (mapping = mremap(mapping, mapped, length, MREMAP_MAYMOVE)) != MAP_FAILED,
                word);
        mapped = length;
    }
    add(bytes, got);
    free(bytes);
}

static void fork_and_go_on(bool in_child)
{
    int status = 0;
    pid_t child = fork();
    require(child >= 0, "fork");
    if (!child && !in_child)
        _exit(0);
    if (child && waitpid(child, &status, 0) == child && in_child)
        exit(status != 0);
}

static void use_up_descriptors(void)
{
    require(setrlimit(RLIMIT_NOFILE, &(struct rlimit){32, 32}) == 0, "setrlimit");
    while (open("/dev/null", O_RDONLY) >= 0)
        continue;
}

/* Says so, and waits for a line. */
static void pause_for_test(void)
{
    char byte;
    require(write(STDERR_FILENO, "\n", 1) == 1 && read(STDIN_FILENO, &byte, 1) == 1, "pause");
}

static void on_word(const char *word)
{
    struct statfs filesystem;
    if (!strcmp(word, "flock"))
        require(flock(fd, LOCK_SH | LOCK_NB) == 0, word);
    else if (!strcmp(word, "lockf"))
        require(fcntl(fd, F_SETLK, &(struct flock){.l_type = F_RDLCK}) == 0, word);
    else if (!strcmp(word, "fork") || !strcmp(word, "child"))
        fork_and_go_on(!strcmp(word, "child"));
    else if (!strcmp(word, "statfs"))
        require(fstatfs(fd, &filesystem) == 0, word);
    else if (!strcmp(word, "shared") || !strcmp(word, "private"))
        map(!strcmp(word, "shared") ? MAP_SHARED : MAP_PRIVATE, 0);
    else if (!strcmp(word, "unmap"))
        require(munmap(mapping, mapped) == 0, word);
    else if (!strcmp(word, "close"))
        require(close(fd) == 0, word);
    else if (!strcmp(word, "writable"))
        require(close(fd) == 0 && (fd = open(path, O_RDWR)) >= 0, word);
    else if (!strcmp(word, "exhaust"))
        use_up_descriptors();
    else if (!strcmp(word, "mark"))
        require(getppid() > 0, word);
    else
        require(!strcmp(word, "pause") && (pause_for_test(), true), word);
}

int main(int count, char **words)
{
    if (count < 2)
        return 2;
    path = words[1];
    fd = strcmp(path, "-") ? open(path, O_RDONLY) : STDIN_FILENO;
    require(fd >= 0, path);
    for (int i = 2; i < count; i++) {
        char *rest = words[i], *word = strsep(&rest, ":");
        uint64_t numbers[] = {0, 0, 0, 1};
        bool has_range = rest;
        for (int place = 0; rest && place < 4; place++)
            numbers[place] = strtoull(strsep(&rest, ":"), NULL, 0);
        for (uint64_t turn = 0; has_range && turn < numbers[3]; turn++)
            on_range(word, (off_t)(numbers[0] + turn * numbers[2]), numbers[1]);
        if (!has_range)
            on_word(word);
    }
    printf("%016" PRIx64 "\n", sum);
    return 0;
}
