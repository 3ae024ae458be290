/* Files whose every word depends on its place and on a version, so that bytes from elsewhere never pass for them. */
#include <sys/param.h>

#include "t/tree-ops/tree-ops.h"

/* Between the largest file that is fetched when it is opened and the largest that gets a stand-in; and past both. */
static const off_t large_sizes[LARGE_FILES] = {900 << 10, 5 << 20};

static uint64_t word_at(unsigned version, uint64_t index)
{
    uint64_t word = (index + ((uint64_t)version << 32) + 1) * 0x9e3779b97f4a7c15;
    return word ^ word >> 29;
}

bool has_pattern(const char *bytes, size_t length, off_t offset, unsigned version)
{
    for (size_t i = 0; i < length; i++) {
        uint64_t word = word_at(version, (offset + i) / sizeof word);
        if (bytes[i] != ((const char *)&word)[(offset + i) % sizeof word])
            return false;
    }
    return true;
}

void make_pattern(const char *path, off_t size, unsigned version)
{
    static uint64_t words[8192];
    int fd = (int)IOL_SYS(openat, AT_FDCWD, path, O_WRONLY | O_CREAT | O_EXCL, 0644);
    require(fd >= 0, path);
    for (off_t at = 0; at < size; at += sizeof words) {
        long length = MIN(size - at, (off_t)sizeof words);
        for (size_t i = 0; i < COUNT_OF(words); i++)
            words[i] = word_at(version, at / sizeof *words + i);
        require(IOL_SYS(write, fd, words, length) == length, path);
    }
    /* Data that is read again and again was not written a moment ago. */
    struct timespec times[2] = {{1000000000, 0}, {1000000000 + version, 0}};
    require(!IOL_SYS(utimensat, fd, NULL, times), path);
    iol_close(fd);
}

struct path large_path(unsigned which)
{
    struct path path = {.dirfd = AT_FDCWD};
    snprintf(path.text, sizeof path.text, "%.*s/large%u", PATH_ROOM / 2 + 8, tree, which);
    return path;
}

off_t any_large_size(unsigned which)
{
    return large_sizes[which] + below(200000);
}

/* Most are near a few places, or little of a large file would be read twice. */
off_t any_offset(off_t size)
{
    off_t around = below(4) ? size / 4 * below(5) : below(size + 1), offset = around + below(20000) - 10000;
    return MAX(offset, 0);
}
