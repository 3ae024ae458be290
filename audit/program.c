#include "audit/program.h"

#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/param.h>

#include "audit/copy.h"
#include "audit/process.h"
#include "protocol/sys.h"

/* The kernel's read-ahead has brought in most of a smaller program by now. */
#define LEAST_BYTES (256 << 10)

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

/* A debugger may already have set breakpoints in the pages. */
static bool may_be_traced(void)
{
    static const char untraced[] = "\nTracerPid:\t0\n";
    char status[1024] = "";
    int fd = (int)IOL_SYS(openat, AT_FDCWD, "/proc/self/status", O_RDONLY | O_CLOEXEC);
    IOL_SYS(read, fd, status, sizeof status - 1);
    iol_close(fd);
    for (const char *line = status; *line; line++)
        if (!strncmp(line, untraced, strlen(untraced)))
            return false;
    return true;
}

static bool is_running(const struct answer *answer)
{
    struct stat status = {0};
    return IOL_SYS(newfstatat, AT_FDCWD, OWN_PROGRAM, &status) == 0 && status.st_dev == answer->id.device &&
           status.st_ino == answer->id.inode && (uint64_t)status.st_size == answer->size &&
           iol_nanoseconds(status.st_mtim) == answer->mtime_ns && iol_nanoseconds(status.st_ctim) == answer->ctime_ns;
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

/* Not the page whose end the kernel has cleared, nor one that two segments share. */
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

static void replace_segments(int fd, uintptr_t base, struct segments segments)
{
    const ElfW(Phdr) *end = segments.headers + segments.count;
    struct range written = {0}; /* by the loader */
    for (const ElfW(Phdr) *segment = segments.headers; segment < end; segment++)
        if (segment->p_type == PT_DYNAMIC)
            written = pages_of(segment);
    for (const ElfW(Phdr) *segment = segments.headers; segment < end; segment++) {
        if (segment->p_type != PT_LOAD)
            continue;
        struct range all = unchanged_pages(segments, segment);
        replace(fd, base, segment, (struct range){all.start, MIN(all.end, written.start)});
        replace(fd, base, segment, (struct range){MAX(all.start, written.end), all.end});
    }
}

static uint64_t file_bytes(struct segments segments)
{
    uint64_t bytes = 0;
    for (size_t i = 0; i < segments.count; i++)
        bytes += segments.headers[i].p_type == PT_LOAD ? segments.headers[i].p_filesz : 0;
    return bytes;
}

void program_remap(const struct link_map *map)
{
    struct segments segments = {(const ElfW(Phdr) *)process_auxiliary(AT_PHDR), process_auxiliary(AT_PHNUM)};
    /* Without AT_BASE the loader was run as a command, and is itself the process's program. */
    if (!process_auxiliary(AT_BASE) || file_bytes(segments) < LEAST_BYTES)
        return;
    char path[IOL_STABLE_PATH] = "";
    long length = IOL_SYS(readlinkat, AT_FDCWD, OWN_PROGRAM, path, sizeof path - 1);
    struct answer answer;
    if (length <= 0 || length == sizeof path - 1 || !trees_hold(path) ||
        trees_ask(path, IOL_WANT_COPY | IOL_WANT_WHOLE, &answer) != IOL_PATH_FOUND)
        return;
    struct file_id id;
    int fd = copy_open(&answer, &id);
    if (fd >= 0 && !answer.racy && is_running(&answer) && !may_be_traced())
        replace_segments(fd, map->l_addr, segments);
    iol_close(fd);
}
