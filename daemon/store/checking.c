#include "daemon/store/checking.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "daemon/base/disk.h"
#include "daemon/store/sums.h"
#include "protocol/sys.h"

bool store_error_is_damage(int error)
{
    return error && error != ECANCELED && error != ENOMEM && error != EMFILE && error != ENFILE && error != ENOSPC &&
           error != EDQUOT;
}

/* A write through a second name would escape the watch on the directory. */
int store_check_file(const struct store_slot *slot, const struct copy *copy)
{
    struct stat status;
    if (fstatat(slot->copies_fd, disk_name("", copy->id).text, &status, AT_SYMLINK_NOFOLLOW))
        return errno;
    bool ours = S_ISREG(status.st_mode) && status.st_uid == geteuid() && status.st_nlink == 1;
    return ours && (uint64_t)status.st_size == copy->size ? 0 : EIO;
}

static int compare_sum(int fd, const struct copy *copy, uint64_t expected)
{
    char bytes[2 * IOL_BLOCK];
    struct copy_sum *sum = copy_sum_begin();
    if (!sum)
        return ENOMEM;
    ssize_t length = 1;
    for (uint64_t done = 0; done < copy->size && (length = read(fd, bytes, sizeof bytes)) > 0; done += length)
        copy_sum_add(sum, bytes, length);
    return copy_sum_end(sum, copy) == expected && length > 0 ? 0 : EIO;
}

int store_check_whole(const struct store_slot *slot, const struct copy *copy, uint64_t sum)
{
    int error = store_check_file(slot, copy);
    if (error)
        return error;
    int fd = openat(slot->copies_fd, disk_name("", copy->id).text, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
    error = fd < 0 ? errno : compare_sum(fd, copy, sum);
    iol_close(fd);
    return error || copy->size <= STORE_SMALL_FILE ? error : sums_make(slot, copy);
}

int store_check_chunks(const struct store_slot *slot, const struct copy *copy)
{
    struct summed_copy files;
    int error = store_check_file(slot, copy);
    if (error)
        return error;
    if (!(error = sums_open(&files, slot, copy, SUMS_READ)))
        error = sums_check(&files, NULL, (struct iol_range){0, copy->size});
    sums_close(&files);
    return error;
}
