#include "cli/host/probe.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/io_uring.h>
#include <signal.h>
#include <spawn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "cli/format.h"
#include "protocol/fault.h"
#include "protocol/layout.h"
#include "protocol/local_copy.h"
#include "protocol/sys.h"

/* Newer than Debian 12's headers: SINGLE_ISSUER, DEFER_TASKRUN, TASKRUN_FLAG and NO_MMAP. */
#define DOORBELL_FLAGS (1U << 12 | 1U << 13 | 1U << 9 | 1U << 14)

/* The address of a ring's memory is the last field of its offsets, under a name that depends on the headers. */
static void set_address(void *offsets, size_t size, void *address)
{
    memcpy((char *)offsets + size - sizeof address, &address, sizeof address);
}

int probe_io_uring(bool as_doorbell)
{
    static _Alignas(IOL_PAGE_ALIGNMENT) char entries[IOL_PAGE_ALIGNMENT], rings[IOL_PAGE_ALIGNMENT];
    struct io_uring_params parameters = {0};
    if (iol_fault("uring"))
        return ENOSYS;
    if (as_doorbell) {
        parameters.flags = DOORBELL_FLAGS;
        set_address(&parameters.sq_off, sizeof parameters.sq_off, entries);
        set_address(&parameters.cq_off, sizeof parameters.cq_off, rings);
    }
    int ring = (int)IOL_SYS(io_uring_setup, 2, &parameters);
    iol_close(ring);
    return ring < 0 ? -ring : 0;
}

static int collapse(int fd, char *room)
{
    char *page = room + -(uintptr_t)room % IOL_HUGE_PAGE;
    if (ftruncate(fd, IOL_HUGE_PAGE) != 0 ||
        mmap(page, IOL_HUGE_PAGE, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_FIXED, fd, 0) == MAP_FAILED)
        return errno;
    *(volatile char *)page = 1;
    return madvise(page, IOL_HUGE_PAGE, MADV_COLLAPSE) == 0 ? 0 : errno;
}

int probe_huge_page(void)
{
    if (iol_fault("huge"))
        return EINVAL;
    if (iol_huge_page_size() != IOL_HUGE_PAGE)
        return EOPNOTSUPP;
    signal(SIGXFSZ, SIG_IGN);
    int fd = memfd_create("iol-probe", MFD_CLOEXEC);
    char *room = fd < 0 ? MAP_FAILED : mmap(NULL, 2 * IOL_HUGE_PAGE, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    int error = room == MAP_FAILED ? errno : collapse(fd, room);
    if (room != MAP_FAILED)
        munmap(room, 2 * IOL_HUGE_PAGE);
    iol_close(fd);
    return error;
}

/* The loader only complains on stderr about a library that it cannot load, and goes on. */
char *probe_environment(char *const *environment)
{
    int errors[2], status = 0;
    if (pipe2(errors, O_CLOEXEC) != 0)
        return format_text("cannot make a pipe: %s", strerror(errno));
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, errors[1], STDERR_FILENO);
    char said[512] = "";
    pid_t child;
    int error = posix_spawn(&child, "/bin/sh", &actions, NULL, (char *[]){"sh", "-c", ":", NULL}, environment);
    posix_spawn_file_actions_destroy(&actions);
    close(errors[1]);
    bool complained = !error && read(errors[0], said, sizeof said - 1) > 0;
    close(errors[0]);
    if (error)
        return format_text("cannot run /bin/sh: %s", strerror(error));
    waitpid(child, &status, 0);
    if (complained)
        return format_text("%.*s", (int)strcspn(said, "\n"), said);
    return status ? format_text("a program fails once the shim is loaded") : NULL;
}

char *probe_preload(const char *library)
{
    /* LD_PRELOAD cannot hold every path. `iol run` then makes a link; here a descriptor will do. */
    int fd = strpbrk(library, IOL_UNQUOTABLE) ? open(library, O_RDONLY) : -1;
    char *entry = fd < 0 ? format_text("LD_PRELOAD=%s", library) : format_text("LD_PRELOAD=/proc/self/fd/%d", fd);
    char *trouble = probe_environment((char *[]){entry, NULL});
    free(entry);
    iol_close(fd);
    return trouble;
}
