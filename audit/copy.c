#include "audit/copy.h"

#include <fcntl.h>
#include <string.h>

#include "audit/process.h"
#include "protocol/sys.h"

#define MOST_SEGMENTS 32
#define ENTRIES_AT_ONCE 64

/* The linker's name for this module's own header. */
extern const ElfW(Ehdr) __ehdr_start __attribute__((visibility("hidden")));

int copy_open(const struct answer *answer, struct file_id *id)
{
    int fd = *answer->paths.copy ? (int)IOL_SYS(openat, AT_FDCWD, answer->paths.copy, O_RDONLY | O_CLOEXEC) : -1;
    struct stat status;
    if (fd < 0 || iol_fstat(fd, &status) || (uint64_t)status.st_size != answer->size) {
        iol_close(fd);
        return -1;
    }
    *id = (struct file_id){status.st_dev, status.st_ino};
    return fd;
}

static bool read_at(int fd, void *to, size_t length, uint64_t offset)
{
    return IOL_SYS(pread64, fd, to, length, offset) == (long)length;
}

static bool is_native(const ElfW(Ehdr) * header)
{
    static const char padding[EI_NIDENT - EI_ABIVERSION];
    const unsigned char *ident = header->e_ident;
    return !memcmp(ident, __ehdr_start.e_ident, EI_OSABI) &&
           (ident[EI_OSABI] == ELFOSABI_SYSV || ident[EI_OSABI] == ELFOSABI_GNU) &&
           !memcmp(ident + EI_ABIVERSION, padding, sizeof padding) && header->e_type == ET_DYN &&
           header->e_machine == __ehdr_start.e_machine && header->e_version == EV_CURRENT &&
           header->e_phentsize == sizeof(ElfW(Phdr));
}

static bool allows_dlopen(int fd, const ElfW(Phdr) * dynamic)
{
    static ElfW(Dyn) entries[ENTRIES_AT_ONCE];
    for (size_t at = 0; at < dynamic->p_filesz; at += sizeof entries) {
        long length = IOL_SYS(pread64, fd, entries, sizeof entries, dynamic->p_offset + at);
        for (long i = 0; i < length / (long)sizeof *entries; i++) {
            if (entries[i].d_tag == DT_FLAGS_1)
                return !(entries[i].d_un.d_val & (DF_1_PIE | DF_1_NOOPEN));
            if (entries[i].d_tag == DT_NULL)
                return true;
        }
    }
    return false;
}

static bool is_mappable(const ElfW(Phdr) * segment, uint64_t size)
{
    return segment->p_offset <= size && segment->p_filesz <= size - segment->p_offset &&
           (segment->p_vaddr - segment->p_offset) % process_page_size() == 0;
}

static bool is_library(int fd, uint64_t size)
{
    static ElfW(Phdr) segments[MOST_SEGMENTS];
    ElfW(Ehdr) header = {0};
    if (!read_at(fd, &header, sizeof header, 0) || !is_native(&header) || header.e_phnum > MOST_SEGMENTS ||
        !read_at(fd, segments, header.e_phnum * sizeof *segments, header.e_phoff))
        return false;
    bool loads = false, opens = false, plain_stack = false;
    for (const ElfW(Phdr) *segment = segments; segment < segments + header.e_phnum; segment++) {
        if (segment->p_type == PT_LOAD && !is_mappable(segment, size))
            return false;
        loads |= segment->p_type == PT_LOAD;
        opens |= segment->p_type == PT_DYNAMIC && allows_dlopen(fd, segment);
        plain_stack |= segment->p_type == PT_GNU_STACK && !(segment->p_flags & PF_X);
    }
    return loads && opens && plain_stack;
}

bool copy_is_library(const struct answer *answer, struct file_id *id)
{
    int fd = copy_open(answer, id);
    bool good = fd >= 0 && is_library(fd, answer->size);
    iol_close(fd);
    return good;
}
