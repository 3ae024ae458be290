#include "libiol/session/detach.h"

#include <string.h>
#include <sys/mman.h>

#include "protocol/sys.h"

#define PRIVATE (MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE)

struct extent {
    char *start, *end;
};

void iol_overlay_with_zeros(void *address, size_t bytes, int protection)
{
    IOL_SYS(mmap, address, bytes, protection, PRIVATE | MAP_FIXED, -1);
}

static void clear(char *start, char *end, bool unmap)
{
    if (start < end && unmap)
        IOL_SYS(munmap, start, end - start);
    else if (start < end)
        iol_overlay_with_zeros(start, end - start, PROT_READ);
}

/* The move is one step, so a thread that is reading the bytes sees no gap. */
static void make_private(struct extent extent)
{
    size_t bytes = extent.end - extent.start;
    long copy = IOL_SYS(mmap, NULL, bytes, PROT_READ | PROT_WRITE, PRIVATE, -1);
    if (iol_sys_failed(copy))
        return;
    memcpy((char *)copy, extent.start, bytes);
    IOL_SYS(mprotect, copy, bytes, PROT_READ);
    if (iol_sys_failed(IOL_SYS(mremap, copy, bytes, bytes, MREMAP_MAYMOVE | MREMAP_FIXED, extent.start)))
        IOL_SYS(munmap, copy, bytes);
}

/* The lowest pinned buffer at or after `rest.start`; an empty extent at `rest.end` if there is none. */
static struct extent next_pinned(struct extent rest, const struct iol_buffer *buffers, uint32_t capacity,
                                 const struct iol_session *sessions)
{
    struct extent lowest = {rest.end, rest.end};
    for (const struct iol_session *session = sessions; session; session = session->next_detached) {
        const struct iol_client_shm *page = session->page;
        for (uint32_t slot = 0; slot < IOL_LOAD(page->pins_high) && slot < IOL_MAX_PINS; slot++) {
            uint32_t index = IOL_LOAD(page->pins[slot]);
            if (!index || index >= capacity)
                continue;
            char *start = session->tables.arena + IOL_LOAD(buffers[index].page) * IOL_PAGE;
            char *end = start + (IOL_LOAD(buffers[index].length) + IOL_PAGE - 1) / IOL_PAGE * IOL_PAGE;
            if (start >= rest.start && start < lowest.start && end > start && end <= rest.end)
                lowest = (struct extent){start, end};
        }
    }
    return lowest;
}

/*
 * The tables go first: after that no hit or pin passes its check, so the pins that are then in the pages are all that
 * matter. Their places are read from a second mapping of the buffer table.
 */
static void keep_only_pinned(char *base, size_t bytes, const struct iol_session *sessions, bool unmap)
{
    const struct iol_tables *tables = &sessions->tables;
    size_t table_bytes = tables->arena - (char *)tables->buffers;
    uint32_t capacity = tables->header->buffer_capacity;
    long buffers = IOL_SYS(mremap, tables->buffers, 0, table_bytes, MREMAP_MAYMOVE);
    iol_overlay_with_zeros(base, tables->arena - base, PROT_READ);
    if (iol_sys_failed(buffers))
        return;
    for (struct extent rest = {tables->arena, base + bytes}; rest.start < rest.end;) {
        struct extent pinned = next_pinned(rest, (const struct iol_buffer *)buffers, capacity, sessions);
        clear(rest.start, pinned.start, unmap);
        if (pinned.start < pinned.end)
            make_private(pinned);
        rest.start = pinned.end;
    }
    IOL_SYS(munmap, buffers, table_bytes);
    /* A view goes on asking the header and the doorbell whether it is current. */
    clear(base + IOL_HUGE_PAGE, tables->arena, unmap);
}

void iol_detach(char *base, size_t bytes, const struct iol_session *sessions, bool unmap)
{
    if (sessions)
        keep_only_pinned(base, bytes, sessions, unmap);
    else
        clear(base, base + bytes, unmap);
    for (const struct iol_session *session = sessions; session; session = session->next_detached)
        iol_overlay_with_zeros(session->page, sizeof *session->page, PROT_READ | PROT_WRITE);
}
