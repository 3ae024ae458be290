#include "audit/overlay.h"

#include <string.h>
#include <sys/mman.h>
#include <sys/param.h>

#include "audit/originals.h"
#include "audit/process.h"
#include "protocol/statx.h"
#include "protocol/sys.h"

#define HEADER_BYTES 2048

/* Each can add two to the process's mappings, of which vm.max_map_count allows 65,530 by default. */
#define MOST_RUNS 8192

/* Of addresses, less the object's base. */
struct range {
    uintptr_t start, end;
};

struct stored {
    int fd;
    const struct iol_chunk_map *map;
    uint64_t size;
};

static unsigned runs_laid;

static uintptr_t page_down(uintptr_t address)
{
    return address & -process_page_size();
}

static uintptr_t page_up(uintptr_t address)
{
    return page_down(address + process_page_size() - 1);
}

static struct range pages_of(const ElfW(Phdr) * segment)
{
    return (struct range){page_down(segment->p_vaddr), page_up(segment->p_vaddr + segment->p_memsz)};
}

/* Elsewhere first, since a fixed mapping that fails may have removed the old one. */
static void replace(int fd, uintptr_t base, const ElfW(Phdr) * segment, struct range range)
{
    int protection = (segment->p_flags & PF_R ? PROT_READ : 0) | (segment->p_flags & PF_W ? PROT_WRITE : 0) |
                     (segment->p_flags & PF_X ? PROT_EXEC : 0);
    size_t length = range.end - range.start;
    long fresh =
        IOL_SYS(mmap, 0, length, protection, MAP_PRIVATE, fd, segment->p_offset + range.start - segment->p_vaddr);
    if (!iol_sys_failed(fresh) &&
        iol_sys_failed(IOL_SYS(mremap, fresh, length, length, MREMAP_MAYMOVE | MREMAP_FIXED, base + range.start)))
        IOL_SYS(munmap, fresh, length);
}

static enum iol_page_state usable_state(const struct stored *stored)
{
    return stored->map->sealed ? IOL_PAGE_STORED : IOL_PAGE_CHECKED;
}

static void replace_stored(const struct stored *stored, uintptr_t base, const ElfW(Phdr) * segment, struct range range)
{
    if (range.start >= range.end)
        return;
    uintptr_t shift = segment->p_vaddr - segment->p_offset;
    struct iol_range rest = {range.start - shift, MIN(range.end - shift, stored->size)};
    while (rest.start < rest.end && runs_laid < MOST_RUNS) {
        struct iol_range run = iol_first_run(stored->map, usable_state(stored), true, rest);
        uintptr_t start = page_up(run.start), end = run.end == stored->size ? page_up(run.end) : page_down(run.end);
        rest.start = run.end;
        if (run.start == run.end || start >= end)
            continue;
        replace(stored->fd, base, segment, (struct range){start + shift, end + shift});
        runs_laid++;
    }
}

/* Not the page whose end has been cleared, nor one that two segments share. */
static struct range unchanged_pages(struct segments segments, const ElfW(Phdr) * segment)
{
    uintptr_t end = segment->p_vaddr + segment->p_filesz;
    bool is_cleared = segment->p_memsz > segment->p_filesz || segment->p_flags & PF_W;
    struct range range = {page_down(segment->p_vaddr), is_cleared ? page_down(end) : page_up(end)};
    for (const ElfW(Phdr) *other = segments.headers; other < segments.headers + segments.count; other++) {
        struct range taken = pages_of(other);
        if (other->p_type == PT_LOAD && other < segment && taken.end > range.start)
            range.start = taken.end;
        if (other->p_type == PT_LOAD && other > segment && taken.start < range.end)
            range.end = taken.start;
    }
    return range;
}

/*
 * A tool outside the process finds an object by its name in /proc/PID/maps, and its address by the first mapping under
 * that name, or the first executable one. So those stay with the original, for one page that is read by itself.
 */
static uintptr_t keep_landmark(const struct object *object, const ElfW(Phdr) * segment)
{
    uintptr_t first = page_down(segment->p_vaddr);
    bool is_landmark = segment->p_offset < process_page_size() || (object->is_sought && segment->p_flags & PF_X);
    if (!is_landmark)
        return first;
    IOL_SYS(madvise, object->base + first, process_page_size(), MADV_RANDOM);
    return first + process_page_size();
}

static void replace_segments(const struct stored *stored, const struct object *object)
{
    const ElfW(Phdr) *first = object->segments.headers, *end = first + object->segments.count;
    struct range written = {0}; /* by the loader */
    for (const ElfW(Phdr) *segment = first; segment < end; segment++)
        if (segment->p_type == PT_DYNAMIC)
            written = pages_of(segment);
    for (const ElfW(Phdr) *segment = first; segment < end; segment++) {
        if (segment->p_type != PT_LOAD)
            continue;
        struct range all = unchanged_pages(object->segments, segment);
        uintptr_t after_landmark = keep_landmark(object, segment);
        all.start = MAX(all.start, after_landmark);
        replace_stored(stored, object->base, segment, (struct range){all.start, MIN(all.end, written.start)});
        replace_stored(stored, object->base, segment, (struct range){MAX(all.start, written.end), all.end});
    }
}

/* A mount's cached attributes may still be those of a file that has been replaced. The headers hold its build ID. */
static bool has_same_headers(const struct stored *stored, const struct object *object)
{
    static char headers[HEADER_BYTES];
    const ElfW(Phdr) *segment = object->segments.headers, *end = segment + object->segments.count;
    while (segment < end && segment->p_type != PT_LOAD)
        segment++;
    if (segment == end || segment->p_offset || !(segment->p_flags & PF_R))
        return false;
    long length = (long)MIN(segment->p_filesz, sizeof headers);
    return IOL_SYS(pread64, stored->fd, headers, length, 0) == length &&
           !memcmp(headers, (const void *)(object->base + segment->p_vaddr), length);
}

/* The path may have come to mean another file since the object was mapped. */
static bool describe_file(const struct object *object, struct iol_loaded_object *told)
{
    int fd = (int)IOL_SYS(openat, AT_FDCWD, object->path, O_PATH | O_CLOEXEC);
    bool described = fd >= 0 && iol_path_of(fd, told->path, sizeof told->path - 1) > 0 &&
                     iol_metadata_at(fd, "", AT_EMPTY_PATH | IOL_FROM_SERVER, &told->attributes) == 0;
    iol_close(fd);
    if (!described || !object->id)
        return described;
    return object->id->device == iol_device_of(&told->attributes) && object->id->inode == told->attributes.inode;
}

static void describe_spans(const struct object *object, struct iol_loaded_object *told)
{
    struct iol_loaded_span *last = NULL;
    for (size_t i = 0; i < object->segments.count; i++) {
        const ElfW(Phdr) *segment = &object->segments.headers[i];
        if (segment->p_type != PT_LOAD)
            continue;
        struct iol_loaded_span span = {object->base + page_down(segment->p_vaddr),
                                       {page_down(segment->p_offset), page_up(segment->p_offset + segment->p_filesz)}};
        if (last && span.address - last->address == span.range.start - last->range.start)
            last->range.end = span.range.end;
        else if (told->span_count < IOL_MOST_SPANS)
            *(last = &told->spans[told->span_count++]) = span;
    }
}

static void use_copy(const struct object *object, const struct iol_loaded_object *told,
                     const struct iol_loaded_copy_state *state)
{
    struct stored stored = {.map = (const struct iol_chunk_map *)(state + 1), .size = told->attributes.size};
    struct file_id original = {iol_device_of(&told->attributes), told->attributes.inode};
    if (state->followed)
        originals_note_followed();
    stored.fd = (int)IOL_SYS(openat, AT_FDCWD, state->copy, O_RDONLY | O_CLOEXEC);
    if (stored.fd >= 0 && has_same_headers(&stored, object) && originals_add(state->copy, told->path, original))
        replace_segments(&stored, object);
    iol_close(stored.fd);
}

void overlay_stored_pages(const struct object *object)
{
    static struct iol_loaded_object told;
    memset(&told, 0, sizeof told);
    if (!describe_file(object, &told))
        return;
    describe_spans(object, &told);
    int fd = trees_tell_loaded(&told);
    if (fd < 0)
        return;
    size_t length = sizeof(struct iol_loaded_copy_state) + iol_chunk_map_bytes(told.attributes.size);
    long state = IOL_SYS(mmap, 0, length, PROT_READ, MAP_PRIVATE, fd);
    iol_close(fd);
    if (iol_sys_failed(state))
        return;
    use_copy(object, &told, (const struct iol_loaded_copy_state *)state);
    IOL_SYS(munmap, state, length);
}
