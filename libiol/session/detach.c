#include "libiol/session/detach.h"

#include <string.h>
#include <sys/mman.h>

#include "protocol/sys.h"

#define PRIVATE (MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE)

struct extent {
    char *start, *end;
};

/* Where to find the pinned buffers. */
struct pins {
    const struct iol_session *sessions;
    const struct iol_buffer *buffers;
    uint32_t capacity;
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

/* The lowest pinned buffer at or after `rest.start`; an empty extent at `rest.end` if there is none. */
static struct extent next_pinned(struct extent rest, const struct pins *pins)
{
    const struct iol_buffer *buffers = pins->buffers;
    struct extent lowest = {rest.end, rest.end};
    for (const struct iol_session *session = pins->sessions; session && rest.start < rest.end;
         session = session->next_detached) {
        const struct iol_client_shm *page = session->page;
        for (uint32_t slot = 0; slot < IOL_LOAD(page->pins_high) && slot < IOL_MAX_PINS; slot++) {
            uint32_t index = IOL_LOAD(page->pins[slot]);
            if (!index || index >= pins->capacity)
                continue;
            char *start = session->tables.arena + IOL_LOAD(buffers[index].page) * IOL_PAGE;
            char *end = start + (IOL_LOAD(buffers[index].length) + IOL_PAGE - 1) / IOL_PAGE * IOL_PAGE;
            if (start >= rest.start && start < lowest.start && end > start && end <= rest.end)
                lowest = (struct extent){start, end};
        }
    }
    return lowest;
}

static struct extent whole_pages(struct extent extent)
{
    uintptr_t page = iol_page_size();
    return (struct extent){extent.start - (uintptr_t)extent.start % page, extent.end + -(uintptr_t)extent.end % page};
}

/*
 * Replaces the pages of the first pinned buffer, and returns their end. Where pages are large, buffers share them, and
 * only those that are pinned are kept. The move is one step, so a thread that is reading the bytes sees no gap.
 */
static char *make_private(struct extent pinned, struct extent rest, const struct pins *pins)
{
    struct extent pages = whole_pages(pinned), next = pinned;
    while (next.end < pages.end && (next = next_pinned((struct extent){next.end, rest.end}, pins)).start < pages.end)
        pages.end = whole_pages(next).end;

    size_t bytes = pages.end - pages.start;
    long copy = IOL_SYS(mmap, NULL, bytes, PROT_READ | PROT_WRITE, PRIVATE, -1);
    if (iol_sys_failed(copy))
        return pages.end;
    for (; pinned.start < pages.end; pinned = next_pinned((struct extent){pinned.end, pages.end}, pins))
        memcpy((char *)copy + (pinned.start - pages.start), pinned.start, pinned.end - pinned.start);
    IOL_SYS(mprotect, copy, bytes, PROT_READ);
    if (iol_sys_failed(IOL_SYS(mremap, copy, bytes, bytes, MREMAP_MAYMOVE | MREMAP_FIXED, pages.start)))
        IOL_SYS(munmap, copy, bytes);
    return pages.end;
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
    struct pins pins = {sessions, (const struct iol_buffer *)buffers, capacity};
    for (struct extent rest = {tables->arena, base + bytes}; rest.start < rest.end;) {
        struct extent pinned = next_pinned(rest, &pins);
        clear(rest.start, whole_pages(pinned).start, unmap);
        rest.start = pinned.start < pinned.end ? make_private(pinned, rest, &pins) : rest.end;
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
