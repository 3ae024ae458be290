/*
 * The most that any cache which copies could give a program: reads of ceiling-holder's files become a memcpy from its
 * huge pages. Nothing is checked, counted or kept coherent, so this is right only for the benchmarks' own commands,
 * whose output is compared. With CEILING_PROOF set, it makes that file once it has served a read.
 */
#include "workloads/probes/ceiling.h"

#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "protocol/sys.h"

#define DESCRIPTORS 1024
#define PROBE(type, name, ...)                                                                                         \
    __attribute__((visibility("default"))) type probe_##name(__VA_ARGS__) __asm__(#name);                              \
    type probe_##name(__VA_ARGS__)

static struct descriptor {
    bool known;
    const char *bytes; /* NULL for a file that is not held */
    uint64_t size, offset;
} descriptors[DESCRIPTORS];

static struct held_file *map_index(void)
{
    static struct held_file *index;
    const char *path = index ? NULL : getenv("CEILING_MEMORY");
    struct stat status;
    int fd = path ? open(path, O_RDONLY | O_CLOEXEC) : -1;
    if (fd >= 0 && iol_fstat(fd, &status) == 0)
        index = ceiling_map(fd, status.st_size, PROT_READ);
    iol_close(fd);
    return index == MAP_FAILED ? NULL : index;
}

static void prove(void)
{
    static bool proved;
    const char *path = proved ? NULL : getenv("CEILING_PROOF");
    proved = true;
    if (path)
        iol_close(open(path, O_WRONLY | O_CREAT | O_CLOEXEC, 0600));
}

static void learn(int fd, const struct stat *status)
{
    if ((unsigned)fd >= DESCRIPTORS || descriptors[fd].known)
        return;
    struct held_file *index = S_ISREG(status->st_mode) ? map_index() : NULL;
    const struct held_file *file = index ? ceiling_slot(index, status) : NULL;
    descriptors[fd] = (struct descriptor){.known = true};
    if (file && file->start) {
        descriptors[fd] = (struct descriptor){true, (const char *)index + file->start, file->size, 0};
        prove();
    }
}

__attribute__((noinline)) static void look_at(int fd)
{
    struct stat status;
    if (iol_fstat(fd, &status) == 0)
        learn(fd, &status);
}

static inline struct descriptor *held(int fd)
{
    if ((unsigned)fd >= DESCRIPTORS)
        return NULL;
    if (!descriptors[fd].known)
        look_at(fd);
    return descriptors[fd].bytes ? &descriptors[fd] : NULL;
}

static void forget(int fd)
{
    if ((unsigned)fd < DESCRIPTORS)
        descriptors[fd] = (struct descriptor){0};
}

static inline size_t copy(const struct descriptor *file, void *to, size_t length, uint64_t offset)
{
    size_t left = offset < file->size ? file->size - offset : 0;
    length = length < left ? length : left;
    memcpy(to, file->bytes + offset, length);
    return length;
}

static long as_libc(long result)
{
    if (result < 0)
        errno = (int)-result;
    return result < 0 ? -1 : result;
}

PROBE(ssize_t, read, int fd, void *to, size_t length)
{
    struct descriptor *file = held(fd);
    if (!file)
        return as_libc(IOL_SYS(read, fd, to, length));
    length = copy(file, to, length, file->offset);
    file->offset += length;
    return (ssize_t)length;
}

PROBE(ssize_t, pread, int fd, void *to, size_t length, off_t offset)
{
    struct descriptor *file = held(fd);
    return file ? (ssize_t)copy(file, to, length, offset) : as_libc(IOL_SYS(pread64, fd, to, length, offset));
}

PROBE(off_t, lseek, int fd, off_t offset, int whence)
{
    struct descriptor *file = held(fd);
    if (file && (whence == SEEK_SET || whence == SEEK_CUR))
        return (off_t)(file->offset = offset + (whence == SEEK_CUR ? file->offset : 0));
    off_t result = as_libc(IOL_SYS(lseek, fd, offset, whence));
    if (file && result >= 0)
        file->offset = result;
    return result;
}

PROBE(int, fstat, int fd, struct stat *status)
{
    int result = (int)as_libc(IOL_SYS(fstat, fd, status));
    if (result == 0)
        learn(fd, status);
    return result;
}

PROBE(int, close, int fd)
{
    forget(fd);
    return (int)as_libc(IOL_SYS(close, fd));
}

PROBE(int, dup2, int from, int to)
{
    if (from == to)
        return to;
    forget(to);
    return (int)as_libc(IOL_SYS(dup3, from, to, 0));
}

#define ALSO(name, twin)                                                                                               \
    __attribute__((visibility("default"), alias(#name))) __typeof__(probe_##name) probe_##twin __asm__(#twin)
ALSO(pread, pread64);
ALSO(lseek, lseek64);
ALSO(fstat, fstat64);

/* The end of glibc's jump table for files. */
struct stream_calls {
    void *others[14];
    ssize_t (*read)(FILE *, void *, ssize_t);
    void *write;
    off_t (*seek)(FILE *, off_t, int);
    int (*close)(FILE *);
    int (*stat)(FILE *, void *);
};

static ssize_t stream_read(FILE *stream, void *to, ssize_t length)
{
    return probe_read(stream->_fileno, to, length);
}

static off_t stream_seek(FILE *stream, off_t offset, int whence)
{
    return probe_lseek(stream->_fileno, offset, whence);
}

static int stream_close(FILE *stream)
{
    return probe_close(stream->_fileno);
}

static int stream_stat(FILE *stream, void *status)
{
    return probe_fstat(stream->_fileno, status);
}

__attribute__((constructor)) static void hook_streams(void)
{
    struct stream_calls *calls = dlsym(RTLD_DEFAULT, "_IO_file_jumps");
    char *page = (char *)calls - (uintptr_t)calls % sysconf(_SC_PAGESIZE);
    if (!calls || (void *)calls->read != dlsym(RTLD_DEFAULT, "_IO_file_read") ||
        mprotect(page, (char *)(calls + 1) - page, PROT_READ | PROT_WRITE))
        return;
    calls->read = stream_read;
    calls->seek = stream_seek;
    calls->close = stream_close;
    calls->stat = stream_stat;
}
