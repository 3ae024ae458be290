#include "libiol/fd/sending.h"

#include <sys/param.h>
#include <unistd.h>

#include "libiol/cache/give.h"
#include "libiol/cache/remote.h"
#include "libiol/fd/table.h"
#include "libiol/names/attachment.h"
#include "libiol/names/copy_files.h"
#include "libiol/pointer.h"
#include "protocol/sys.h"

/* -1 if only the kernel can judge it, or another process could move it meanwhile. */
static off_t start_of(const struct iol_description *description, int fd, const off_t *offset)
{
    if (offset)
        return iol_readable(NULL, offset, sizeof *offset) ? *offset : -1;
    return IOL_LOAD(description->shared) ? -1 : IOL_SYS(lseek, fd, 0, SEEK_CUR);
}

static int open_copy_with(const struct iol_sending *sending, struct iol_range range)
{
    iol_stored_check(&sending->request, &sending->stored, range);
    if (range.start >= range.end || !iol_range_is(sending->stored.map, IOL_PAGE_CHECKED, range))
        return -1;
    int fd = iol_copy_open(sending->stored.names, sending->stored.map->copy);
    if (iol_stored_holds(&sending->request))
        return fd;
    iol_close(fd);
    return -1;
}

void iol_sending_begin(struct iol_sending *sending, int fd, off_t *offset, size_t length)
{
    *sending = (struct iol_sending){.fd = fd, .offset = offset, .given_offset = offset};
    struct iol_description *description = iol_stable_on ? iol_describe(fd) : NULL;
    if (!description || IOL_LOAD(description->kind) != IOL_CACHED)
        return;
    sending->request = (struct iol_request){.source = &description->source, .fd = fd};
    sending->has_copy = iol_remote_find_stored(&sending->request, &sending->stored) &&
                        (sending->start = start_of(description, fd, offset)) >= 0;
    if (!sending->has_copy)
        return;
    uint64_t size = sending->request.version.size, start = MIN((uint64_t)sending->start, size);
    int copy_fd = open_copy_with(sending, (struct iol_range){start, start + MIN(length, size - start)});
    if (copy_fd >= 0) {
        sending->fd = copy_fd;
        sending->copy_offset = sending->start;
        sending->offset = &sending->copy_offset;
    }
}

ssize_t iol_sending_end(struct iol_sending *sending, ssize_t result)
{
    if (!sending->has_copy)
        return result;
    off_t moved = MAX(result, 0);
    if (sending->fd == sending->request.fd) {
        iol_give_pages(&sending->request, &sending->stored, (struct iol_range){sending->start, sending->start + moved});
        return result;
    }
    iol_close(sending->fd);
    if (sending->given_offset)
        *sending->given_offset += moved;
    else
        IOL_SYS(lseek, sending->request.fd, moved, SEEK_CUR);
    iol_count(IOL_COUNT_HIT_CALLS, 1);
    iol_count(IOL_COUNT_HIT_BYTES, moved);
    return result;
}
