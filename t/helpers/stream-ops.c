/*
 * stream-ops make|run SEEDS: makes one file for each seed in the working directory, or runs that seed's random stream
 * operations on it and prints all that they let a program observe. Two builds must print the same.
 */
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <locale.h>
#include <stdio_ext.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>
#include <wchar.h>

#include "protocol/sys.h"
#include "t/tap.h"

#define COUNT(array) (sizeof(array) / sizeof *(array))
#define STEPS 250
#define LARGEST_READ 140000

static uint64_t seed;
static char path[32];
static FILE *stream;
static bool mutates, shares;
static char bytes[LARGEST_READ + 256];
static char *line;
static size_t line_capacity;

static long below(long bound)
{
    return (long)random_below(&seed, bound);
}

static uint32_t digest(const void *data, size_t length)
{
    uint32_t hash = 2166136261U;
    for (size_t i = 0; i < length; i++)
        hash = (hash ^ ((const unsigned char *)data)[i]) * 16777619U;
    return hash;
}

/* Mostly small, and often just beside the size of a buffer or a block. */
static long some_length(void)
{
    static const long edges[] = {1, 64, 128, 1024, 4096, 8192, 65536};
    switch (below(8)) {
    case 0:
        return edges[below(COUNT(edges))] + below(3) - 1;
    case 1:
        return below(below(8) ? 9000 : LARGEST_READ);
    default:
        return below(300);
    }
}

static void make_file(void)
{
    static const long sizes[] = {0, 1, 700, 4096, 65536, 65537, 131072, 150000, 200000, 200000, 262200, 262200};
    static const char *const words[] = {"12", "-7", "3.5e2", "0x", "word", " ", " ", "\t", "\xc3\xa9", "\xe2\x82\xac"};
    FILE *file = fopen(path, "w");
    if (!file)
        err(1, "%s", path);
    long size = sizes[below(COUNT(sizes))], words_in_line = below(4) ? 3 + below(40) : 3000;
    bool is_binary = below(4) == 0;
    for (long written = 0; written < size;) {
        if (is_binary && below(50) == 0)
            written += fputc((int)below(256), file) != EOF;
        else
            written += fprintf(file, "%s", below(words_in_line) ? words[below(COUNT(words))] : "\n");
    }
    if (fflush(file) || ftruncate(fileno(file), size) || fclose(file))
        err(1, "%s", path);
}

/* The digests cover the bytes after the result too, which a call must leave alone. */
static long do_fgets(void)
{
    int size = (int)(below(8) ? 150 : some_length());
    memset(bytes, '#', size + 64);
    char *result = below(2) ? fgets(bytes, size, stream) : fgets_unlocked(bytes, size, stream);
    return result ? (long)digest(bytes, size + 64) : -1;
}

static long do_getdelim(void)
{
    static const int delimiters[] = {'\n', ' ', 0, 0xa9, -87};
    if (below(8) == 0) {
        free(line);
        line_capacity = below(3) ? 1 + below(130) : 0;
        line = line_capacity ? malloc(line_capacity) : NULL;
    }
    ssize_t length = below(8) ? getline(&line, &line_capacity, stream)
                              : getdelim(&line, &line_capacity, delimiters[below(COUNT(delimiters))], stream);
    return length < 0 ? length : (long)(digest(line, length + 1) + length + (line_capacity << 32));
}

static long do_many_lines(void)
{
    long sum = 0;
    for (long count = below(100); count > 0; count--)
        sum += below(2) ? do_fgets() : do_getdelim();
    return sum;
}

static long do_fread(void)
{
    size_t size = below(3) ? 1 : below(9), count = some_length() / (size ? size : 1);
    memset(bytes, '#', size * count + 100);
    size_t result = below(2) ? fread(bytes, size, count, stream) : fread_unlocked(bytes, size, count, stream);
    return (long)(result << 32) + digest(bytes, size * count + 100);
}

static long do_getc(void)
{
    long sum = 0;
    for (long count = some_length() % 5000; count >= 0; count--)
        sum += count % 3 == 0 ? getc(stream) : count % 3 == 1 ? fgetc(stream) : getc_unlocked(stream);
    return sum;
}

static long do_ungetc(void)
{
    if (__fwriting(stream))
        return -2;
    long sum = below(4) ? ungetc(getc(stream), stream) : 0;
    for (long count = below(2) * below(4); count > 0; count--)
        sum += ungetc(below(2) ? ' ' : (int)below(257) - 1, stream);
    return sum;
}

static long do_fscanf(void)
{
    long sum = 0;
    for (long count = below(50); count >= 0; count--) {
        char word[21] = "", number[9] = "";
        double real = 0;
        sum += fscanf(stream, "%20s %8[0-9]", word, number);
        sum += fscanf(stream, "%6lf", &real);
        sum += digest(word, sizeof word) + digest(number, sizeof number) + digest(&real, sizeof real);
    }
    return sum;
}

static long do_rewind(void)
{
    rewind(stream);
    return 0;
}

static long do_fseek(void)
{
    switch (below(6)) {
    case 0:
        return fseek(stream, below(270000), SEEK_SET);
    case 1:
        return fseek(stream, below(5) * 65536 - some_length(), SEEK_SET);
    case 2:
        return fseeko(stream, 20 - some_length(), SEEK_END);
    case 3:
        return do_rewind();
    default:
        return fseek(stream, (below(2) ? 1 : -1) * some_length(), SEEK_CUR);
    }
}

static long do_fsetpos(void)
{
    fpos_t position;
    if (fgetpos(stream, &position))
        return -1;
    long result = do_fread();
    return result + fsetpos(stream, &position);
}

static long do_fflush(void)
{
    return fflush(stream);
}

static long do_clearerr(void)
{
    clearerr(stream);
    return 0;
}

static long do_fpurge(void)
{
    if (!__fwriting(stream))
        __fpurge(stream);
    return 0;
}

static long do_write(void)
{
    if (fseek(stream, 0, SEEK_CUR))
        return -2;
    size_t length = some_length() % 10000;
    memset(bytes, (int)('a' + below(26)), length);
    long result = below(2) ? (long)fwrite(bytes, 1, length, stream) : fprintf(stream, "%ld\n", below(1000));
    return below(2) ? result : result + fflush(stream);
}

static long do_descriptor(void)
{
    int fd = fileno(stream), how = (int)below(4), used = how == 0 ? dup(fd) : fd;
    size_t length = below(200);
    memset(bytes, '#', length);
    long result = how == 1   ? lseek(fd, below(100000), SEEK_SET)
                  : how == 2 ? pread(fd, bytes, length, below(100000))
                             : read(used, bytes, length);
    if (used != fd)
        close(used);
    return result + digest(bytes, length);
}

/* A child reports the kernel's own offset, and reads on in its copy of the stream. */
static long do_fork(void)
{
    if (!shares || below(4) || fflush(stdout) || (__fwriting(stream) && fflush(stream)))
        return 0;
    pid_t child = fork();
    if (child == 0) {
        long offset = IOL_SYS(lseek, fileno(stream), 0, SEEK_CUR);
        printf("child %ld %ld\n", offset, do_fread());
        _exit(fflush(stdout));
    }
    int status = -1;
    waitpid(child, &status, 0);
    return status;
}

/* Past every interposer, as another process would, and just ahead of the stream. */
static long do_outside_change(void)
{
    if (!mutates || below(3))
        return 0;
    long fd = IOL_SYS(openat, AT_FDCWD, path, O_WRONLY), ahead = lseek(fileno(stream), 0, SEEK_CUR) + below(5000);
    long result = below(3) ? IOL_SYS(pwrite64, fd, "changed\n", 8, ahead) : IOL_SYS(ftruncate, fd, ahead);
    iol_close((int)fd);
    return result;
}

static long choose_buffering(void)
{
    static char buffers[2][70000];
    static const size_t sizes[] = {16, 256, 1024, 4096, 16384, 65536, 70000};
    static int turn;
    switch (below(6)) {
    case 0:
        return setvbuf(stream, NULL, below(4) ? _IOLBF : _IONBF, 0);
    case 1:
        return setvbuf(stream, NULL, _IOFBF, 8192);
    default:
        return setvbuf(stream, buffers[turn ^= 1], _IOFBF, sizes[below(COUNT(sizes))]);
    }
}

/* The standard allows it only on a fresh stream, but both libcs take it after a seek. */
static long do_setvbuf(void)
{
    return below(6) || fseek(stream, 0, SEEK_CUR) || fflush(stream) ? 0 : choose_buffering();
}

static const char *some_mode(void)
{
    static const char *const reading[] = {"r", "r", "r", "r", "r", "rb", "re", "rc"};
    static const char *const writing[] = {"r", "r", "r", "r+", "r+", "rb+", "a+", "w+", "a", "w"};
    if (!mutates)
        return below(20) ? reading[below(COUNT(reading))] : "rm";
    return writing[below(COUNT(writing))];
}

static long do_freopen(void)
{
    if (below(6))
        return 0;
    stream = below(3) ? freopen(path, some_mode(), stream) : freopen(NULL, "r", stream);
    if (!stream)
        err(1, "freopen");
    return fileno(stream);
}

static long do_wide(void)
{
    wchar_t text[100] = {0};
    long sum = 0;
    for (long count = below(30); count >= 0; count--) {
        wint_t wide = fgetwc(stream);
        sum += wide + (wide != WEOF && below(4) == 0 ? ungetwc(wide, stream) : 0);
        sum += fgetws(text, (int)(2 + below(98)), stream) ? digest(text, sizeof text) : 1;
    }
    return sum;
}

struct operation {
    const char *name;
    long (*run)(void);
};

/* clang-format off */
#define OPERATION(name) {#name, do_##name}

static const struct operation byte_operations[] = {
    OPERATION(fgets), OPERATION(getdelim), OPERATION(many_lines), OPERATION(many_lines), OPERATION(fread),
    OPERATION(fread), OPERATION(getc), OPERATION(ungetc), OPERATION(ungetc), OPERATION(fscanf), OPERATION(fseek),
    OPERATION(fseek), OPERATION(fseek), OPERATION(fsetpos), OPERATION(fflush), OPERATION(fpurge), OPERATION(clearerr),
    OPERATION(clearerr), OPERATION(write), OPERATION(descriptor), OPERATION(setvbuf), OPERATION(freopen),
    OPERATION(fork), OPERATION(outside_change),
#ifndef __GLIBC__
    OPERATION(wide), /* musl lets the two kinds mix */
#endif
};
/* clang-format on */

static const struct operation wide_operations[] = {
    OPERATION(wide), OPERATION(wide), OPERATION(wide), OPERATION(clearerr), OPERATION(rewind),
};

static void open_stream(bool is_wide)
{
    const char *mode = is_wide ? "r" : some_mode();
    if (below(5)) {
        stream = fopen(path, mode);
    } else {
        int fd = open(path, mutates ? O_RDWR : O_RDONLY);
        lseek(fd, below(2) * below(5000), SEEK_SET);
        stream = fdopen(fd, mode);
    }
    if (!stream)
        err(1, "%s", path);
    printf("%s opened %s, buffering %ld\n", path, mode, below(5) || is_wide ? 0 : choose_buffering());
}

static void step(const struct operation *operation)
{
    errno = EDOM;
    long result = operation->run();
    int error = errno;
    printf("%s %ld errno %d eof %d error %d", operation->name, result, error, !!feof(stream), !!ferror(stream));
    printf(" orientation %d offset %ld", fwide(stream, 0), (long)lseek(fileno(stream), 0, SEEK_CUR));
    printf(" tell %ld\n", below(2) ? ftell(stream) : 0);
}

static void run_operations(void)
{
    bool is_wide = below(10) == 0;
    mutates = !is_wide && below(3) == 0;
    shares = below(4) == 0;
    open_stream(is_wide);
    for (int i = 0; i < STEPS; i++)
        step(is_wide ? &wide_operations[below(COUNT(wide_operations))]
                     : &byte_operations[below(COUNT(byte_operations))]);
    int copy = dup(fileno(stream)), result = fclose(stream);
    printf("closed %d offset %ld", result, (long)lseek(copy, 0, SEEK_CUR));
    close(copy);

    long fd = IOL_SYS(openat, AT_FDCWD, path, O_RDONLY);
    for (long length; (length = IOL_SYS(read, fd, bytes, sizeof bytes)) > 0;)
        printf(" %x", digest(bytes, length));
    iol_close((int)fd);
    putchar('\n');
}

int main(int argc, char **argv)
{
    if (argc != 3 || !setlocale(LC_CTYPE, "C.UTF-8"))
        errx(2, "usage: stream-ops make|run SEEDS, where the locale C.UTF-8 exists");
    bool makes = strcmp(argv[1], "make") == 0;
    for (long number = strtol(argv[2], NULL, 10); number > 0; number--) {
        snprintf(path, sizeof path, "seed-%ld", number);
        seed = (2 * number + makes) * 0x9e3779b97f4a7c15ULL;
        if (makes)
            make_file();
        else
            run_operations();
    }
    return 0;
}
