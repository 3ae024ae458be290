#include "libiol/names/copy_files.h"

#include <fcntl.h>

#include "protocol/sys.h"

#define KEPT 16

/* Under the usual limit, and above the descriptor that stands in for the doorbell. */
#define FIRST_KEPT_FD 968

/*
 * The word has the descriptor in its lower half, 0 for none, and a count of changes in its upper. A read counts only if
 * the word is the same afterwards, so nobody waits for a reader before closing.
 */
static struct kept {
    _Atomic uint64_t word, copy;
} kept[KEPT];

static atomic_bool any_kept;

#define CHANGE (1ULL << 32)
#define BEING_FILLED UINT32_MAX

static int fd_in(uint64_t word)
{
    return (uint32_t)word == BEING_FILLED ? 0 : (int)(uint32_t)word;
}

static uint64_t changed_to(uint64_t word, uint32_t fd)
{
    return (word & -CHANGE) + CHANGE + fd;
}

int iol_copy_open(const struct iol_names *names, uint64_t copy)
{
    char path[IOL_STABLE_PATH];
    iol_copy_path(names, copy, path);
    return (int)IOL_SYS(openat, AT_FDCWD, path, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
}

static bool read_all(int fd, void *to, size_t length, uint64_t offset)
{
    return IOL_SYS(pread64, fd, to, length, offset) == (long)length;
}

static void keep_open(struct kept *place, uint64_t copy, int fd)
{
    uint64_t word = place->word, filling = changed_to(word, BEING_FILLED);
    if ((uint32_t)word == BEING_FILLED || !atomic_compare_exchange_strong(&place->word, &word, filling))
        return;
    any_kept = true;
    if (fd_in(word))
        iol_close(fd_in(word));
    int high = (int)IOL_SYS(fcntl, fd, F_DUPFD_CLOEXEC, FIRST_KEPT_FD);
    place->copy = copy;
    place->word = changed_to(filling, high < 0 ? 0 : high);
}

bool iol_copy_read(const struct iol_names *names, uint64_t copy, void *to, size_t length, uint64_t offset, bool keep)
{
    struct kept *place = &kept[copy % KEPT];
    uint64_t word = place->word;
    if (fd_in(word) && place->copy == copy && read_all(fd_in(word), to, length, offset) && place->word == word)
        return true;
    int fd = iol_copy_open(names, copy);
    bool whole = fd >= 0 && read_all(fd, to, length, offset);
    if (whole && keep)
        keep_open(place, copy, fd);
    iol_close(fd);
    return whole;
}

void iol_copy_files_close(unsigned first, unsigned last)
{
    if (last < FIRST_KEPT_FD || !IOL_LOAD(any_kept))
        return;
    for (struct kept *place = kept; place < kept + KEPT; place++) {
        uint64_t word = place->word;
        unsigned fd = fd_in(word);
        if (fd && fd >= first && fd <= last && atomic_compare_exchange_strong(&place->word, &word, changed_to(word, 0)))
            iol_close((int)fd);
    }
}
