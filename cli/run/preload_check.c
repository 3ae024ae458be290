#include "cli/run/preload_check.h"

#include <elf.h>
#include <fcntl.h>
#include <limits.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "protocol/processor.h"

#define MOST_SEGMENTS 64

static int open_program(const char *command)
{
    if (strchr(command, '/'))
        return open(command, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    for (const char *directory = getenv("PATH"); directory && *directory; directory += *directory == ':') {
        char path[PATH_MAX];
        int length = (int)strcspn(directory, ":");
        snprintf(path, sizeof path, "%.*s/%s", length ? length : 1, length ? directory : ".", command);
        if (access(path, X_OK) == 0)
            return open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC);
        directory += length;
    }
    return -1;
}

static size_t padded(uint32_t length)
{
    return (length + 3UL) & ~3UL;
}

static bool has_elf_note(int fd, const Elf64_Phdr *segment, const char *owner)
{
    char notes[1024];
    ssize_t length =
        pread(fd, notes, segment->p_filesz < sizeof notes ? segment->p_filesz : sizeof notes, (off_t)segment->p_offset);
    Elf64_Nhdr note;
    for (ssize_t at = 0; at + (ssize_t)(sizeof note + strlen(owner)) < length;
         at += (ssize_t)(sizeof note + padded(note.n_namesz) + padded(note.n_descsz))) {
        memcpy(&note, notes + at, sizeof note);
        if (memcmp(notes + at + sizeof note, owner, strlen(owner) + 1) == 0)
            return true;
    }
    return false;
}

static const char *preload_check_elf(int fd)
{
    Elf64_Ehdr header;
    Elf64_Phdr segments[MOST_SEGMENTS];
    if (pread(fd, &header, sizeof header, 0) != sizeof header || memcmp(header.e_ident, ELFMAG, SELFMAG) != 0)
        return NULL;
    if (header.e_ident[EI_CLASS] != ELFCLASS64 || header.e_machine != IOL_ELF_MACHINE)
        return "it is not an " IOL_PROCESSOR " program";
    ssize_t bytes = (ssize_t)(header.e_phnum * sizeof *segments);
    if (header.e_phnum > MOST_SEGMENTS || pread(fd, segments, bytes, (off_t)header.e_phoff) != bytes)
        return NULL;

    bool dynamic = false, go = false, relinked = false;
    for (const Elf64_Phdr *segment = segments; segment < segments + header.e_phnum; segment++) {
        dynamic |= segment->p_type == PT_INTERP;
        go |= segment->p_type == PT_NOTE && has_elf_note(fd, segment, "Go");
        relinked |= segment->p_type == PT_NOTE && has_elf_note(fd, segment, "IO-Lite");
    }
    if (go)
        return "it is a Go program, which makes its own system calls";
    return dynamic || relinked ? NULL : "it is statically linked";
}

const char *preload_check(const char *command)
{
    int fd = open_program(command);
    struct stat status;
    const char *obstacle = NULL;
    if (fd >= 0 && fstat(fd, &status) == 0 && S_ISREG(status.st_mode)) {
        bool changes_identity = (status.st_mode & S_ISUID && status.st_uid != getuid()) ||
                                (status.st_mode & S_ISGID && status.st_gid != getgid());
        obstacle = changes_identity ? "it is set-user-ID or set-group-ID" : preload_check_elf(fd);
    }
    if (fd >= 0)
        close(fd);
    return obstacle;
}
