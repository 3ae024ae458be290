#include "audit/program.h"

#include <fcntl.h>
#include <string.h>

#include "audit/overlay.h"
#include "audit/process.h"
#include "protocol/sys.h"

/* The kernel's read-ahead has brought in most of a smaller program by now. */
#define LEAST_BYTES (256 << 10)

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
        trees_ask(path, IOL_WANT_COPY | IOL_WANT_CODE, &answer) != IOL_PATH_FOUND)
        return;
    if (!may_be_traced())
        overlay_stored_pages(&(struct object){OWN_PROGRAM, map->l_addr, segments, .is_sought = true});
}
