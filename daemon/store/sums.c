#include "daemon/store/sums.h"

#include <endian.h>
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <sys/param.h>
#include <unistd.h>

#include "daemon/base/disk.h"
#include "protocol/fault.h"
#include "protocol/sys.h"

#define SUM_BITS 48
#define SUM_MASK ((1ULL << SUM_BITS) - 1)
#define WORDS_AT_ONCE 512
#define OPEN_FLAGS (O_NOFOLLOW | O_NONBLOCK | O_NOCTTY | O_CLOEXEC)

static uint16_t mask_of(uint64_t word)
{
    return word >> SUM_BITS;
}

static uint16_t pages_of_chunk(const struct copy *copy, uint64_t chunk)
{
    uint64_t pages = iol_pages_in(copy->size) - chunk * IOL_CHUNK_PAGES;
    return pages < IOL_CHUNK_PAGES ? (1U << pages) - 1 : UINT16_MAX;
}

/* Sums are added, so that a chunk gains a page without the others being read. `bytes` are the page's own. */
static uint64_t with_page(uint64_t word, const struct copy *copy, uint64_t page, const char *bytes)
{
    const uint64_t place[] = {copy->key, copy->version, copy->size, page};
    uint64_t of_bytes = store_hash(bytes, MIN(IOL_PAGE, copy->size - page * IOL_PAGE), 0);
    uint64_t mask = mask_of(word) | 1U << page % IOL_CHUNK_PAGES;
    return mask << SUM_BITS | ((word + store_hash(place, sizeof place, of_bytes)) & SUM_MASK);
}

static int read_exactly(int fd, void *to, size_t length, uint64_t offset)
{
    ssize_t got = pread(fd, to, length, (off_t)offset);
    return got == (ssize_t)length ? 0 : got < 0 && errno == ENOMEM ? ENOMEM : EIO;
}

static int write_exactly(int fd, const void *bytes, size_t length, uint64_t offset)
{
    ssize_t written = iol_fault("store-full") ? 0 : pwrite(fd, bytes, length, (off_t)offset);
    return written == (ssize_t)length ? 0 : written < 0 ? errno : ENOSPC;
}

static int read_word(const struct summed_copy *files, uint64_t chunk, uint64_t *word)
{
    int error = read_exactly(files->sums_fd, word, sizeof *word, chunk * sizeof *word);
    *word = error ? 0 : le64toh(*word);
    return error;
}

static int write_word(const struct summed_copy *files, uint64_t chunk, uint64_t word)
{
    word = htole64(word);
    return write_exactly(files->sums_fd, &word, sizeof word, chunk * sizeof word);
}

static uint64_t sums_size(const struct copy *copy)
{
    return iol_blocks_in(copy->size) * sizeof(uint64_t);
}

static int make_file(int dirfd, const char *name, mode_t mode, uint64_t size)
{
    int fd = openat(dirfd, name, O_WRONLY | O_CREAT | O_EXCL | OPEN_FLAGS, mode);
    int error = fd < 0 || ftruncate(fd, (off_t)size) ? errno : 0;
    iol_close(fd);
    return error;
}

int sums_create(const struct store_slot *slot, const struct copy *copy, bool executable)
{
    struct disk_name name = disk_name("", copy->id);
    int error = make_file(slot->sums_fd, name.text, 0600, sums_size(copy));
    if (!error)
        error = make_file(slot->incoming_fd, name.text, executable ? 0500 : 0400, copy->size);
    if (!error && linkat(slot->incoming_fd, name.text, slot->copies_fd, name.text, 0))
        error = errno;
    unlinkat(slot->incoming_fd, name.text, 0);
    return error;
}

/* Through a second name in another directory, so that the watch on the copies hears only of other programs' writes. */
static int open_to_extend(const struct store_slot *slot, const char *name)
{
    struct stat status;
    if (linkat(slot->copies_fd, name, slot->incoming_fd, name, 0))
        return -1;
    int fd = -1;
    if (fstatat(slot->incoming_fd, name, &status, AT_SYMLINK_NOFOLLOW) == 0 && S_ISREG(status.st_mode) &&
        fchmodat(slot->incoming_fd, name, (status.st_mode & 0500) | S_IWUSR, 0) == 0) {
        fd = openat(slot->incoming_fd, name, O_WRONLY | OPEN_FLAGS);
        fchmodat(slot->incoming_fd, name, status.st_mode & 0500, 0);
    }
    int saved_errno = errno;
    unlinkat(slot->incoming_fd, name, 0);
    errno = saved_errno;
    return fd;
}

int sums_open(struct summed_copy *files, const struct store_slot *slot, const struct copy *copy,
              enum sums_access access)
{
    static const int sums_flags[] = {[SUMS_READ] = O_RDONLY, [SUMS_EXTEND] = O_RDWR, [SUMS_RESTART] = O_RDWR | O_CREAT};
    struct disk_name name = disk_name("", copy->id);
    *files = (struct summed_copy){slot, copy, .bytes_fd = -1};
    files->sums_fd = openat(slot->sums_fd, name.text, sums_flags[access] | OPEN_FLAGS, 0600);
    if (files->sums_fd >= 0)
        files->bytes_fd = access == SUMS_EXTEND ? open_to_extend(slot, name.text)
                                                : openat(slot->copies_fd, name.text, O_RDONLY | OPEN_FLAGS);
    return files->bytes_fd < 0 ? errno : 0;
}

void sums_close(const struct summed_copy *files)
{
    iol_close(files->bytes_fd);
    iol_close(files->sums_fd);
}

int sums_load(const struct summed_copy *files, struct iol_chunk_map *map)
{
    uint64_t words[WORDS_AT_ONCE], chunks = iol_blocks_in(files->copy->size);
    for (uint64_t first = 0; first < chunks; first += WORDS_AT_ONCE) {
        uint64_t count = MIN(WORDS_AT_ONCE, chunks - first);
        int error = read_exactly(files->sums_fd, words, count * sizeof *words, first * sizeof *words);
        if (error)
            return error;
        for (uint64_t i = 0; i < count; i++)
            IOL_RELEASE(map->chunks[first + i], mask_of(le64toh(words[i])) & pages_of_chunk(files->copy, first + i));
    }
    return 0;
}

/* The run lies within one chunk, and its bytes have been written. */
static int add_to_chunk(const struct summed_copy *files, struct iol_chunk_map *map, struct iol_range run,
                        const char *bytes)
{
    uint64_t chunk = run.start / IOL_BLOCK, word = 0;
    uint16_t before = iol_chunk_mask(map, IOL_PAGE_STORED, chunk);
    if (before && (read_word(files, chunk, &word) || mask_of(word) != before))
        return EIO;
    for (uint64_t at = run.start; at < run.end; at += IOL_PAGE)
        word = with_page(word, files->copy, at / IOL_PAGE, bytes + (at - run.start));
    int error = write_word(files, chunk, word);
    uint32_t added = mask_of(word) & ~before;
    if (!error)
        map->chunks[chunk] |= added << IOL_PAGE_STORED | added << IOL_PAGE_CHECKED;
    return error;
}

int sums_write(const struct summed_copy *files, struct iol_chunk_map *map, uint64_t offset, const char *bytes,
               size_t length)
{
    int error = 0;
    for (struct iol_range rest = {offset, offset + length}; !error && rest.start < rest.end;) {
        struct iol_range run = iol_first_run(map, IOL_PAGE_STORED, false, rest);
        rest.start = run.end;
        if (run.start < run.end)
            error = write_exactly(files->bytes_fd, bytes + (run.start - offset), run.end - run.start, run.start);
        for (uint64_t at = run.start, end; !error && at < run.end; at = end) {
            end = MIN(run.end, (at / IOL_BLOCK + 1) * IOL_BLOCK);
            error = add_to_chunk(files, map, (struct iol_range){at, end}, bytes + (at - offset));
        }
    }
    return error;
}

/* The word that a chunk with these pages should have. */
static int sum_chunk(const struct summed_copy *files, uint64_t chunk, uint16_t mask, uint64_t *word)
{
    char bytes[IOL_BLOCK];
    uint64_t start = chunk * IOL_BLOCK;
    unsigned first = __builtin_ctz(mask), end = 32 - __builtin_clz(mask);
    size_t length = MIN(end * IOL_PAGE, files->copy->size - start) - first * IOL_PAGE;
    int error = read_exactly(files->bytes_fd, bytes + first * IOL_PAGE, length, start + first * IOL_PAGE);
    *word = 0;
    for (unsigned page = first; !error && page < end; page++)
        if (mask >> page & 1)
            *word = with_page(*word, files->copy, chunk * IOL_CHUNK_PAGES + page, bytes + page * IOL_PAGE);
    return error;
}

static int check_chunk(const struct summed_copy *files, uint64_t chunk, uint16_t mask)
{
    uint64_t recorded, found;
    int error = read_word(files, chunk, &recorded);
    if (!error)
        error = sum_chunk(files, chunk, mask, &found);
    return error ? error : found == recorded ? 0 : EIO;
}

int sums_check(const struct summed_copy *files, struct iol_chunk_map *map, struct iol_range range)
{
    for (uint64_t chunk = range.start / IOL_BLOCK; chunk < iol_blocks_in(MIN(range.end, files->copy->size)); chunk++) {
        uint32_t mask = map ? iol_chunk_mask(map, IOL_PAGE_STORED, chunk) : pages_of_chunk(files->copy, chunk);
        if (map && mask == iol_chunk_mask(map, IOL_PAGE_CHECKED, chunk))
            continue;
        int error = check_chunk(files, chunk, mask);
        if (error)
            return error;
        if (map)
            map->chunks[chunk] |= mask << IOL_PAGE_CHECKED;
    }
    return 0;
}

int sums_make(const struct store_slot *slot, const struct copy *copy)
{
    struct summed_copy files;
    int error = sums_open(&files, slot, copy, SUMS_RESTART);
    for (uint64_t chunk = 0, word; !error && chunk < iol_blocks_in(copy->size); chunk++)
        if (!(error = sum_chunk(&files, chunk, pages_of_chunk(copy, chunk), &word)))
            error = write_word(&files, chunk, word);
    sums_close(&files);
    return error;
}

static uint64_t boot;

static void learn_boot(void)
{
    char id[64];
    int fd = open("/proc/sys/kernel/random/boot_id", O_RDONLY | O_CLOEXEC);
    ssize_t length = fd < 0 ? -1 : read(fd, id, sizeof id);
    iol_close(fd);
    boot = length > 0 ? store_hash(id, length, 0) : 0;
}

uint64_t sums_seal(const struct store_slot *slot, const struct copy *copy)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    struct disk_name name = disk_name("", copy->id);
    struct stat bytes, sums;
    pthread_once(&once, learn_boot);
    /* Where times are whole seconds, a write could leave them as they are. */
    if (!boot || fstatat(slot->copies_fd, name.text, &bytes, AT_SYMLINK_NOFOLLOW) ||
        fstatat(slot->sums_fd, name.text, &sums, AT_SYMLINK_NOFOLLOW) || !bytes.st_ctim.tv_nsec)
        return 0;
    const uint64_t facts[] = {copy->key,   copy->version,         copy->size, bytes.st_ino,
                              sums.st_ino, store_version(&bytes), boot,       store_version(&sums)};
    return store_hash(facts, sizeof facts, 0) | 1;
}
