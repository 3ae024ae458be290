#include "shim/program.h"

#include <elf.h>
#include <fcntl.h>
#include <limits.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "protocol/processor.h"
#include "protocol/sys.h"
#include "shim/objects.h"

#ifdef __GLIBC__
#define OTHER_LOADER "ld-musl-"
#else
#define OTHER_LOADER "ld-linux"
#endif

/* The kernel's own limits on a script. */
#define MAX_INTERPRETERS 5
#define MAX_FIRST_LINE 256

/* Linkers put the segment table and the loader's name within this. */
#define HEAD_BYTES 1024

struct head {
    union {
        Elf64_Ehdr elf;
        char bytes[HEAD_BYTES + 1];
    };
    size_t length;
    bool changes_identity;
};

static atomic_bool may_hold_locks;

void shim_before_posix_lock(void)
{
    atomic_store_explicit(&may_hold_locks, true, memory_order_relaxed);
}

/* Opening a FIFO or a device would have effects that exec does not. */
static bool read_head(struct head *head, int dirfd, const char *path)
{
    struct stat status = {0};
    if (IOL_SYS(newfstatat, dirfd, path, &status, AT_EMPTY_PATH) || !S_ISREG(status.st_mode) ||
        !(status.st_mode & 0111))
        return false;
    head->changes_identity = status.st_mode & (S_ISUID | S_ISGID);
    int fd = *path ? (int)IOL_SYS(openat, dirfd, path, O_RDONLY | O_CLOEXEC | O_NONBLOCK) : dirfd;
    long length = fd < 0 ? -1 : IOL_SYS(pread64, fd, head->bytes, HEAD_BYTES, 0);
    if (*path)
        iol_close(fd);
    head->length = length < 0 ? 0 : length;
    head->bytes[head->length] = '\0';
    return true;
}

__attribute__((noinline)) static bool search_for_head(struct head *head, const char *name)
{
    const char *directories = getenv("PATH");
    char path[PATH_MAX];
    for (directories = directories ? directories : "/bin:/usr/bin";; directories++) {
        size_t length = strcspn(directories, ":");
        if (length + strlen(name) + 2 <= sizeof path) {
            memcpy(path, directories, length);
            path[length] = '/';
            stpcpy(path + length + (length > 0), name);
            if (read_head(head, AT_FDCWD, path))
                return true;
        }
        directories += length;
        if (!*directories)
            return false;
    }
}

static bool is_elf(const struct head *head)
{
    return head->length >= sizeof head->elf && memcmp(head->elf.e_ident, ELFMAG, SELFMAG) == 0;
}

/* Of a program for this processor; NULL if it has none. */
static const char *loader_of(const struct head *head)
{
    const Elf64_Ehdr *elf = &head->elf;
    Elf64_Phdr segment;
    for (size_t i = 0, at = elf->e_phoff; i < elf->e_phnum && at <= head->length - sizeof segment;
         i++, at += sizeof segment) {
        memcpy(&segment, head->bytes + at, sizeof segment);
        if (segment.p_type == PT_INTERP)
            return segment.p_offset < head->length ? head->bytes + segment.p_offset : "";
    }
    return NULL;
}

static bool is_for_other_processor(const struct head *head)
{
    return head->elf.e_ident[EI_CLASS] != ELFCLASS64 || head->elf.e_machine != IOL_ELF_MACHINE;
}

static bool read_interpreters_head(struct head *head)
{
    char path[MAX_FIRST_LINE];
    const char *start = head->bytes + 2;
    while (*start == ' ' || *start == '\t')
        start++;
    size_t length = strcspn(start, " \t\n");
    if (length == 0 || length >= sizeof path)
        return false;
    memcpy(path, start, length);
    path[length] = '\0';
    return read_head(head, AT_FDCWD, path);
}

/* That of the program which will run in the end. */
static bool find_head(struct head *head, struct shim_program program)
{
    bool found = program.searched && !strchr(program.path, '/') ? search_for_head(head, program.path)
                                                                : read_head(head, program.dirfd, program.path);
    for (int depth = 0; found && depth < MAX_INTERPRETERS && shim_after_prefix(head->bytes, "#!"); depth++)
        found = read_interpreters_head(head);
    return found;
}

bool shim_program_is_foreign(struct shim_program program)
{
    struct head head = {0};
    if (may_hold_locks || !find_head(&head, program) || !is_elf(&head))
        return false;
    if (is_for_other_processor(&head))
        return true;
    const char *loader = loader_of(&head);
    return loader && shim_after_prefix(shim_base_name(loader), OTHER_LOADER);
}

/* A text with no first line for the kernel is given to the shell. */
enum shim_linkage shim_program_linkage(struct shim_program program)
{
    struct head head = {0};
    if (!find_head(&head, program))
        return SHIM_NO_PROGRAM;
    if (!is_elf(&head))
        return head.length ? SHIM_DYNAMIC : SHIM_OUT_OF_REACH;
    return head.changes_identity || is_for_other_processor(&head) || !loader_of(&head) ? SHIM_OUT_OF_REACH
                                                                                       : SHIM_DYNAMIC;
}
