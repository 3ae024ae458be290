#include "libiol/fd/overlay.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/param.h>
#include <sys/resource.h>

#include "libiol/cache/remote.h"
#include "libiol/cache/stored.h"
#include "libiol/entry.h"
#include "libiol/fd/sentinels.h"
#include "libiol/fd/table.h"
#include "libiol/names/copy_files.h"
#include "libiol/names/loaded_copies.h"
#include "protocol/statx.h"
#include "protocol/sys.h"

#define MOST_OVERLAYS 16384

/* Each run can add two to the process's mappings, of which vm.max_map_count allows 65,530 by default. */
#define MOST_RUNS 16384

#define PLAIN_FLAGS (MAP_TYPE | MAP_FIXED | MAP_NORESERVE | MAP_POPULATE | MAP_DENYWRITE | MAP_NONBLOCK)
#define POPULATE_FOR_READING 22

/* In `start`, while the rest is being written or acted on. */
#define HELD 1

struct span {
    _Atomic uintptr_t start, end; /* `start` is 0 in an unused one */
};

struct overlay {
    off_t offset;
    int protection;
    bool shared, stands_in, complete, followed;
    uint32_t runs;
    long major_faults;      /* of the process, when it was mapped */
    uintptr_t anchor;       /* a page of the real file, from which a shared mapping can be made again; or 0 */
    uint64_t instance, seq; /* of the real file's record */
    struct iol_original original;
};

static struct overlays {
    struct span spans[MOST_OVERLAYS];
    struct overlay details[MOST_OVERLAYS];
} * _Atomic table;

_Atomic uint32_t iol_overlays_end;
IOL_EXPORT const struct iol_loaded_copies *iol_loaded_copies;
static _Atomic uint32_t runs_laid, first_unused;

static uintptr_t page_up(uintptr_t bytes)
{
    return roundup(bytes, iol_page_size());
}

static struct span *span_of(const struct overlay *overlay)
{
    return &table->spans[overlay - table->details];
}

static struct overlay *new_overlay(void)
{
    if (!table && !iol_map_once((void *_Atomic *)&table, sizeof *table))
        return NULL;
    for (uint32_t index = first_unused; index < MOST_OVERLAYS; index++) {
        uintptr_t unused = 0;
        if (IOL_LOAD(table->spans[index].start) ||
            !atomic_compare_exchange_strong(&table->spans[index].start, &unused, HELD))
            continue;
        first_unused = index + 1;
        for (uint32_t end = iol_overlays_end; end <= index;)
            atomic_compare_exchange_weak(&iol_overlays_end, &end, index + 1);
        memset(&table->details[index], 0, offsetof(struct overlay, original));
        return &table->details[index];
    }
    return NULL;
}

static void release(struct overlay *overlay)
{
    uint32_t index = overlay - table->details;
    if (overlay->anchor)
        IOL_SYS(munmap, overlay->anchor, iol_page_size());
    runs_laid -= overlay->runs;
    span_of(overlay)->start = 0;
    first_unused = MIN(first_unused, index);
}

/* Its start, which the caller must put back unless it releases the overlay; 0 if it is unused or held. */
static uintptr_t hold(struct span *span)
{
    uintptr_t start = span->start;
    return start > HELD && atomic_compare_exchange_strong(&span->start, &start, HELD) ? start : 0;
}

static long major_faults(void)
{
    struct rusage usage = {0};
    IOL_SYS(getrusage, RUSAGE_SELF, &usage);
    return usage.ru_majflt;
}

/* Without a major fault nothing has come from the mount, and there is no need to wait while the daemon looks. */
static void have_last_look(const struct overlay *overlay, uintptr_t address)
{
    struct iol_session *session = IOL_ACQUIRE(iol_current_session);
    if (session && overlay->followed)
        iol_session_send(session, (struct iol_message){.op = IOL_OP_UNMAPPING, .stored.address = address}, -1,
                         major_faults() != overlay->major_faults);
}

static bool remap_from_anchor(struct overlay *overlay, uintptr_t start, size_t length)
{
    if (iol_sys_failed(IOL_SYS(mremap, overlay->anchor, iol_page_size(), length, MREMAP_MAYMOVE | MREMAP_FIXED, start)))
        return false;
    overlay->anchor = 0;
    return true;
}

static bool remap_by_name(const struct overlay *overlay, uintptr_t start, size_t length)
{
    int fd = iol_original_open(&overlay->original, O_RDONLY | O_CLOEXEC, -1);
    bool mapped = fd >= 0 && !iol_sys_failed(IOL_SYS(mmap, start, length, overlay->protection, MAP_SHARED | MAP_FIXED,
                                                     fd, overlay->offset));
    iol_close(fd);
    return mapped;
}

/* For a shared overlay that is held. If the copy is behind and must stay, touching it faults, as it would on NFS. */
static void restore(struct overlay *overlay, uintptr_t start)
{
    size_t length = span_of(overlay)->end - start;
    have_last_look(overlay, start);
    if (overlay->stands_in ? remap_by_name(overlay, start, length) : remap_from_anchor(overlay, start, length)) {
        iol_count(IOL_COUNT_STORE_SWAPS, 1);
        release(overlay);
        return;
    }
    if (!overlay->stands_in || overlay->original.behind)
        IOL_SYS(mprotect, start, length, PROT_NONE);
    overlay->original.out_of_reach = true;
    span_of(overlay)->start = start;
}

static bool is_stale(struct overlay *overlay)
{
    if (overlay->stands_in) {
        enum iol_fate fate = iol_original_fate(&overlay->original);
        return fate != IOL_FATE_SAME && (!overlay->original.out_of_reach || overlay->original.behind);
    }
    struct iol_attachment attachment;
    struct iol_version version;
    return !iol_names_current(&attachment) || attachment.session->tables.header->instance != overlay->instance ||
           !iol_version_at(&attachment.session->tables, overlay->seq, &version);
}

static void restore_shared(bool (*is_due)(struct overlay *overlay))
{
    for (uint32_t index = 0; index < iol_overlays_end; index++) {
        struct overlay *overlay = &table->details[index];
        uintptr_t start = IOL_LOAD(table->spans[index].start) && overlay->shared ? hold(&table->spans[index]) : 0;
        if (start && overlay->shared && is_due(overlay))
            restore(overlay, start);
        else if (start)
            table->spans[index].start = start;
    }
}

static void restore_stale(void)
{
    if (iol_table_usable())
        restore_shared(is_stale);
}

static bool is_reachable_stand_in(struct overlay *overlay)
{
    return overlay->stands_in && !overlay->original.out_of_reach;
}

void iol_overlays_leave_stand_ins(void)
{
    restore_shared(is_reachable_stand_in);
}

static void publish(struct overlay *overlay, const struct iol_map_call *call, uintptr_t start)
{
    overlay->offset = call->offset;
    overlay->protection = call->protection;
    overlay->shared = call->flags & MAP_SHARED;
    if (overlay->shared)
        iol_on_suspicion = restore_stale;
    span_of(overlay)->end = start + page_up(call->length);
    span_of(overlay)->start = start;
}

static long map(const struct iol_map_call *call, int flags)
{
    return IOL_SYS(mmap, call->address, call->length, call->protection, flags, call->fd, call->offset);
}

long iol_overlay_stand_in(const struct iol_map_call *call, const struct iol_original *original)
{
    struct overlay *overlay = new_overlay();
    if (!overlay)
        return IOL_PASS;
    long address = map(call, call->flags);
    if (iol_sys_failed(address)) {
        release(overlay);
        return address;
    }
    iol_original_copy(&overlay->original, original);
    /* A mapping follows its file through any rewrite, so whatever has the name will do. */
    overlay->original.used = false;
    overlay->stands_in = overlay->complete = true;
    publish(overlay, call, address);
    iol_count(IOL_COUNT_STORE_MAPPED_BYTES, call->length);
    return address;
}

/* Returns the bytes that it laid. */
static uint64_t lay_runs(struct overlay *overlay, const struct iol_map_call *call, uintptr_t start, int copy_fd,
                         const struct iol_chunk_map *chunks, struct iol_range range)
{
    enum iol_page_state state = chunks->sealed ? IOL_PAGE_STORED : IOL_PAGE_CHECKED;
    int flags = (call->flags & (MAP_TYPE | MAP_NORESERVE)) | MAP_FIXED;
    uint64_t laid = 0;
    while (range.start < range.end && runs_laid < MOST_RUNS) {
        struct iol_range run = iol_first_run(chunks, state, true, range);
        range.start = run.end;
        run.start = page_up(run.start);
        run.end = run.end == overlay->original.attributes.size ? page_up(run.end) : run.end & -iol_page_size();
        if (run.start >= run.end)
            continue;
        uintptr_t at = start + (run.start - call->offset);
        if (iol_sys_failed(IOL_SYS(mmap, at, run.end - run.start, call->protection, flags, copy_fd, run.start))) {
            /* A fixed mapping that fails may have removed the old one. */
            IOL_SYS(mmap, at, run.end - run.start, call->protection, flags, call->fd, run.start);
            break;
        }
        laid += run.end - run.start;
        overlay->runs++;
        runs_laid++;
    }
    return laid;
}

static bool describe_real_file(struct overlay *overlay, const struct iol_request *request)
{
    struct iol_original *original = &overlay->original;
    *original = (struct iol_original){0};
    overlay->instance = request->session->tables.header->instance;
    overlay->seq = request->version.seq;
    return iol_path_of(request->fd, original->path, sizeof original->path - 1) > 0 &&
           iol_metadata_at(request->fd, "", AT_EMPTY_PATH | IOL_AS_CACHED, &original->attributes) == 0 &&
           original->attributes.size == request->version.size;
}

static bool drop_anchor(struct overlay *overlay, const struct iol_map_call *call)
{
    long address = IOL_SYS(mmap, NULL, iol_page_size(), call->protection, MAP_SHARED, call->fd, call->offset);
    overlay->anchor = iol_sys_failed(address) ? 0 : address;
    return overlay->anchor;
}

static void lay_copy(struct overlay *overlay, const struct iol_map_call *call, uintptr_t start,
                     const struct iol_request *request, const struct iol_stored *stored, struct iol_range range)
{
    if (!stored->map->sealed)
        iol_stored_check(request, stored, range);
    int copy_fd = iol_copy_open(stored->names, stored->map->copy);
    uint64_t laid = 0;
    if (copy_fd >= 0 && (!(call->flags & MAP_SHARED) || drop_anchor(overlay, call)))
        laid = lay_runs(overlay, call, start, copy_fd, stored->map, range);
    iol_close(copy_fd);
    overlay->complete = iol_range_is(stored->map, IOL_PAGE_STORED, (struct iol_range){0, request->version.size});
    if (laid && !iol_stored_holds(request))
        IOL_SYS(mmap, start, call->length, call->protection, (call->flags & ~MAP_POPULATE) | MAP_FIXED, call->fd,
                call->offset);
    else
        iol_count(IOL_COUNT_STORE_MAPPED_BYTES, laid);
}

static void have_followed(struct overlay *overlay, uintptr_t start, const struct iol_request *request,
                          struct iol_range range)
{
    struct iol_message message = iol_stored_message(IOL_OP_MAPPED, request, range);
    message.stored.address = start;
    overlay->followed = iol_session_send(request->session, message, -1, !overlay->runs);
    overlay->major_faults = major_faults();
}

/* A shared mapping of a writable descriptor can be made writable, which one of the copy cannot. */
static bool may_overlay(const struct iol_description *description, const struct iol_map_call *call)
{
    if (!description || IOL_LOAD(description->kind) != IOL_CACHED || call->flags & ~PLAIN_FLAGS || call->offset < 0)
        return false;
    return !(call->flags & MAP_SHARED && description->flags & O_RDWR);
}

long iol_overlay_real_file(const struct iol_map_call *call)
{
    struct iol_description *description = iol_describe(call->fd);
    if (!may_overlay(description, call))
        return IOL_PASS;
    struct iol_request request = {.source = &description->source, .fd = call->fd, .offset = call->offset};
    struct iol_stored stored;
    if (!iol_remote_find_stored(&request, &stored) || request.offset >= request.version.size ||
        (call->protection & PROT_EXEC && !stored.map->executable))
        return IOL_PASS;
    struct overlay *overlay = new_overlay();
    long start = overlay && describe_real_file(overlay, &request) ? map(call, call->flags & ~MAP_POPULATE) : IOL_PASS;
    if (start == IOL_PASS || iol_sys_failed(start)) {
        if (overlay)
            release(overlay);
        return start;
    }
    struct iol_range range = {request.offset, MIN(request.offset + page_up(call->length), request.version.size)};
    lay_copy(overlay, call, start, &request, &stored, range);
    if (!iol_range_is(stored.map, IOL_PAGE_CHECKED, range))
        have_followed(overlay, start, &request, range);
    if (call->flags & MAP_POPULATE)
        IOL_SYS(madvise, start, range.end - range.start, POPULATE_FOR_READING);
    publish(overlay, call, start);
    overlay->shared &= overlay->anchor != 0;
    return start;
}

/* The next overlay from `*index` on that meets the addresses, held. */
static struct overlay *hold_next(uint32_t *index, uintptr_t from, uintptr_t to, uintptr_t *start)
{
    for (; *index < iol_overlays_end; ++*index) {
        struct span *span = &table->spans[*index];
        *start = IOL_LOAD(span->start);
        if (*start > HELD && *start < to && IOL_LOAD(span->end) > from && (*start = hold(span)))
            return &table->details[(*index)++];
    }
    return NULL;
}

void iol_overlay_unmapping(const void *address, size_t length)
{
    uintptr_t from = (uintptr_t)address, to = from + page_up(length), start;
    uint32_t index = 0;
    for (struct overlay *overlay; from % iol_page_size() == 0 && (overlay = hold_next(&index, from, to, &start));) {
        bool is_all = from <= start && to >= span_of(overlay)->end;
        if (is_all) {
            have_last_look(overlay, start);
            release(overlay);
        } else if (overlay->shared) {
            restore(overlay, start);
        } else {
            span_of(overlay)->start = start;
        }
    }
}

/* Growing a mapping of a copy would show its holes. A private one may have been written, and so cannot be made anew. */
int iol_overlay_remapping(const void *address, size_t length, size_t new_length)
{
    uintptr_t from = (uintptr_t)address, start;
    uint32_t index = 0;
    int error = 0;
    for (struct overlay *overlay; (overlay = hold_next(&index, from, from + MAX(length, 1), &start));) {
        if (overlay->shared) {
            restore(overlay, start);
            continue;
        }
        if (overlay->runs && !overlay->complete && new_length > length)
            error = -ENOMEM;
        span_of(overlay)->start = start;
    }
    return error;
}

void iol_overlay_remapped(const void *address, const void *new_address, size_t new_length)
{
    uintptr_t from = (uintptr_t)address, start;
    uint32_t index = 0;
    struct overlay *overlay = hold_next(&index, from, from + 1, &start);
    if (overlay && start == from) {
        start = (uintptr_t)new_address;
        span_of(overlay)->end = start + page_up(new_length);
    }
    if (overlay)
        span_of(overlay)->start = start;
}

void iol_overlays_finish(void)
{
    /* The loader's own faults on an original hide whether the program has had any, so that look is always awaited. */
    struct iol_session *session = iol_loaded_copies && iol_loaded_copies->followed ? iol_session() : NULL;
    if (session) {
        iol_session_send(session, (struct iol_message){.op = IOL_OP_UNMAPPING}, -1, true);
        return;
    }
    const struct overlay *earliest = NULL;
    for (uint32_t index = 0; index < iol_overlays_end; index++) {
        const struct overlay *overlay = &table->details[index];
        if (table->spans[index].start > HELD && overlay->followed &&
            (!earliest || overlay->major_faults < earliest->major_faults))
            earliest = overlay;
    }
    if (earliest)
        have_last_look(earliest, 0);
}

const struct iol_original *iol_overlay_original_at(uintptr_t address)
{
    for (uint32_t index = 0; index < iol_overlays_end; index++) {
        uintptr_t start = table->spans[index].start;
        if (start > HELD && start <= address && address < table->spans[index].end)
            return &table->details[index].original;
    }
    return NULL;
}
