#include "libiol/path/own_maps.h"

#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/resource.h>
#include <unistd.h>

#include "libiol/fd/overlay.h"
#include "libiol/names/loaded_copies.h"
#include "libiol/path/maps_text.h"
#include "protocol/attributes.h"
#include "protocol/sys.h"

#define PROC "/proc/"
#define PROC_PATH 96

/* More than the longest smaps. */
#define LARGEST_SNAPSHOT (128 << 20)

static bool has_mapped_copies(void)
{
    return iol_overlays_end || (iol_loaded_copies && IOL_LOAD(iol_loaded_copies->length));
}

static bool find_original(uintptr_t address, const char *copy_name, struct iol_mapped_file *original)
{
    const struct iol_original *data = iol_overlay_original_at(address);
    if (data) {
        original->device = iol_device_of(&data->attributes);
        original->inode = data->attributes.inode;
        *stpncpy(original->path, data->path, sizeof original->path - 1) = '\0';
        return true;
    }
    const struct iol_loaded_copy *code = iol_loaded_copies ? iol_loaded_copy_find(iol_loaded_copies, copy_name) : NULL;
    if (!code)
        return false;
    original->device = code->device;
    original->inode = code->inode;
    stpcpy(original->path, code->path);
    return true;
}

static const char *last_name(const char *path)
{
    const char *slash = strrchr(path, '/');
    return slash ? slash + 1 : path;
}

static bool find_format(const char *name, enum iol_maps_format *format)
{
    static const char names[][sizeof "numa_maps"] = {
        [IOL_MAPS] = "maps", [IOL_SMAPS] = "smaps", [IOL_NUMA_MAPS] = "numa_maps"};
    for (*format = IOL_MAPS; *format <= IOL_NUMA_MAPS; ++*format)
        if (!strcmp(name, names[*format]))
            return true;
    return false;
}

/* Whether the descriptor is of something below this process's directory in /proc, whatever path led there. */
static bool is_own(int fd)
{
    char own[PROC_PATH] = PROC, path[PROC_PATH] = "";
    /* Not getpid, since /proc may be that of another pid namespace. */
    if (IOL_SYS(readlinkat, AT_FDCWD, PROC "self", own + strlen(PROC), sizeof own - sizeof PROC) <= 0)
        return false;
    size_t length = strlen(own);
    return iol_path_of(fd, path, sizeof path) > (long)length && !memcmp(path, own, length) && path[length] == '/';
}

/* The limit on a file's size holds for a memfd too, and passing it raises a signal. */
static int new_snapshot(void)
{
    struct rlimit limit = {0};
    if (IOL_SYS(prlimit64, 0, RLIMIT_FSIZE, NULL, &limit) || limit.rlim_cur < LARGEST_SNAPSHOT)
        return -1;
    return (int)IOL_SYS(memfd_create, "maps", MFD_CLOEXEC);
}

/* The number of bytes, or -1. */
__attribute__((noinline)) static long copy_all(int from, int to)
{
    char bytes[2048];
    long total = 0, length;
    while ((length = IOL_SYS(read, from, bytes, sizeof bytes)) > 0 && IOL_SYS(write, to, bytes, length) == length)
        total += length;
    return length ? -1 : total;
}

/* The text is mapped only once it is whole, or it would list a mapping that is gone before the program reads of it. */
static const char *map_text(int fd, size_t *length)
{
    int snapshot = new_snapshot();
    long copied = snapshot < 0 ? -1 : copy_all(fd, snapshot);
    long address = copied > 0 ? IOL_SYS(mmap, NULL, copied, PROT_READ, MAP_PRIVATE, snapshot) : -1;
    iol_close(snapshot);
    *length = copied;
    return iol_sys_failed(address) ? NULL : (const char *)address;
}

static bool put_in_place(int snapshot, int fd, int flags)
{
    int reader = iol_reopen(snapshot, O_RDONLY | (flags & O_NONBLOCK));
    bool done = reader >= 0 && IOL_SYS(dup3, reader, fd, flags & O_CLOEXEC) == fd;
    iol_close(reader);
    return done;
}

__attribute__((noinline)) static bool replace(int fd, enum iol_maps_format format, int flags)
{
    size_t length;
    const char *text = map_text(fd, &length);
    if (!text)
        return false;
    int snapshot = iol_maps_find_copy(text, length) ? new_snapshot() : -1;
    bool done = snapshot >= 0 && iol_maps_rewrite(text, length, format, find_original, snapshot) &&
                put_in_place(snapshot, fd, flags);
    iol_close(snapshot);
    IOL_SYS(munmap, text, length);
    return done;
}

void iol_own_maps_opened(int fd, const char *path, int flags)
{
    enum iol_maps_format format;
    if (flags & (O_PATH | O_WRONLY | O_RDWR) || !find_format(last_name(path), &format) || !has_mapped_copies())
        return;
    if (is_own(fd) && !replace(fd, format, flags))
        IOL_SYS(lseek, fd, 0, SEEK_SET);
}

/* A link in map_files is named START-END. */
static uintptr_t start_in(const char *name)
{
    uintptr_t address = 0;
    for (; *name && *name != '-'; name++)
        address = address * 16 + (*name <= '9' ? *name - '0' : *name - 'a' + 10);
    return address;
}

long iol_own_maps_link(int dirfd, const char *path, char *target, size_t size, long length)
{
    struct iol_mapped_file original;
    const char *copy_name = length > 0 && has_mapped_copies() ? iol_maps_find_copy(target, length) : NULL;
    if (!copy_name || !strchr(last_name(path), '-'))
        return length;
    int link = (int)IOL_SYS(openat, dirfd, path, O_PATH | O_NOFOLLOW | O_CLOEXEC);
    if (link >= 0 && is_own(link) && find_original(start_in(last_name(path)), copy_name, &original)) {
        /* Programs count on what was in the buffer past the answer, which is mostly zeros. */
        memset(target, 0, length);
        length = (long)MIN(strlen(original.path), size);
        memcpy(target, original.path, length);
    }
    iol_close(link);
    return length;
}
