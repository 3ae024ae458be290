#include "audit/overlay.h"

#include <string.h>
#include <sys/mman.h>
#include <sys/param.h>

#include "audit/copy.h"
#include "audit/originals.h"
#include "audit/process.h"
#include "protocol/names.h"
#include "protocol/sys.h"

#define HEADER_BYTES 2048

struct range {
    uintptr_t start, end;
};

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

bool overlay_matches(const char *path, const struct answer *answer, struct file_id *id)
{
    struct stat status = {0};
    if (answer->racy || IOL_SYS(newfstatat, AT_FDCWD, path, &status))
        return false;
    *id = (struct file_id){status.st_dev, status.st_ino};
    if (id->device != answer->id.device ||
        (id->inode != answer->id.inode && !iol_inode_is_provisional(answer->id.inode)))
        return false;
    return (uint64_t)status.st_size == answer->size && iol_nanoseconds(status.st_mtim) == answer->mtime_ns &&
           iol_nanoseconds(status.st_ctim) == answer->ctime_ns;
}

/* Elsewhere first, since a fixed mapping that fails may have removed the old one. */
static void replace(int fd, uintptr_t base, const ElfW(Phdr) * segment, struct range range)
{
    if (range.start >= range.end)
        return;
    int protection = (segment->p_flags & PF_R ? PROT_READ : 0) | (segment->p_flags & PF_W ? PROT_WRITE : 0) |
                     (segment->p_flags & PF_X ? PROT_EXEC : 0);
    size_t length = range.end - range.start;
    long fresh =
        IOL_SYS(mmap, 0, length, protection, MAP_PRIVATE, fd, segment->p_offset + range.start - segment->p_vaddr);
    if (!iol_sys_failed(fresh) &&
        iol_sys_failed(IOL_SYS(mremap, fresh, length, length, MREMAP_MAYMOVE | MREMAP_FIXED, base + range.start)))
        IOL_SYS(munmap, fresh, length);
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

static void replace_segments(int fd, const struct object *object)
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
        replace(fd, object->base, segment, (struct range){all.start, MIN(all.end, written.start)});
        replace(fd, object->base, segment, (struct range){MAX(all.start, written.end), all.end});
    }
}

/* A mount's cached attributes may still be those of a file that has been replaced. The headers hold its build ID. */
static bool has_same_headers(int fd, const struct object *object)
{
    static char headers[HEADER_BYTES];
    const ElfW(Phdr) *segment = object->segments.headers, *end = segment + object->segments.count;
    while (segment < end && segment->p_type != PT_LOAD)
        segment++;
    if (segment == end || segment->p_offset || !(segment->p_flags & PF_R))
        return false;
    long length = (long)MIN(segment->p_filesz, sizeof headers);
    return IOL_SYS(pread64, fd, headers, length, 0) == length &&
           !memcmp(headers, (const void *)(object->base + segment->p_vaddr), length);
}

void overlay_copy(const struct object *object, const struct answer *answer)
{
    struct file_id copy;
    int fd = copy_open(answer, &copy);
    if (fd >= 0 && has_same_headers(fd, object) && originals_add(answer, object->id))
        replace_segments(fd, object);
    iol_close(fd);
}
