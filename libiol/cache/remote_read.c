/* The part of a remote file that the arena lacks: from the store if it is there, else from the mount. */
#include "libiol/cache/give.h"
#include "libiol/cache/read_ahead.h"
#include "libiol/cache/remote.h"
#include "libiol/meter/clock.h"
#include "protocol/filesystem.h"
#include "protocol/sys.h"

/* A read stops at the next block that the arena has, so that a range need not be aligned to hit. */
static size_t bytes_before_next_block(const struct iol_request *request, size_t most)
{
    uint64_t end = request->offset + most;
    for (uint64_t block = request->offset / IOL_BLOCK + 1; block * IOL_BLOCK < end; block++) {
        if (block * IOL_BLOCK >= request->version.size)
            break;
        if (iol_has_block(&request->session->tables, request->version.data_version, block))
            return block * IOL_BLOCK - request->offset;
    }
    return most;
}

static void learn_if_pages_are_kept(const struct iol_request *request)
{
    struct iol_source *source = request->source;
    if (source->filesystem == IOL_FS_NETWORK && IOL_LOAD(source->remote.keeps_no_pages) &&
        iol_remote_keeps_pages(source->device))
        IOL_STORE(source->remote.keeps_no_pages, !iol_remote_pages_are_kept(request, request->offset));
}

ssize_t iol_remote_read(struct iol_request *request, char *to, size_t *asked, bool *from_store)
{
    struct iol_stored stored;
    bool has_copy = iol_stored_find(request, &stored);
    *asked = has_copy ? iol_stored_read(request, &stored, to) : 0;
    *from_store = *asked;
    if (*from_store) {
        iol_read_ahead_of_hit(request, &stored, *asked);
        return (ssize_t)*asked;
    }

    *asked = bytes_before_next_block(request, has_copy ? iol_read_ahead_of_miss(request, &stored) : request->length);
    ssize_t got = IOL_TIMED(IOL_READING, IOL_SYS(pread64, request->fd, to, *asked, request->offset));
    if (!has_copy || stored.map->full) {
        iol_source_donate(request->source, request->fd, request->offset, got);
    } else if (got > 0) {
        learn_if_pages_are_kept(request);
        iol_give_pages(request, &stored, (struct iol_range){request->offset, request->offset + got});
    }
    return got;
}
