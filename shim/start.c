/* Start-up, and finding the functions that the entry points stand in for. No system call is made here. */
#include <dlfcn.h>
#include <pthread.h>
#include <stdlib.h>

#include "libiol/entry.h"
#include "libiol/fd.h"
#include "libiol/ledger.h"
#include "libiol/session.h"
#include "libiol/table.h"
#include "protocol/fault.h"
#include "shim/process.h"
#include "shim/sandbox.h"

void *shim_next_vfork;
long (*shim_next_syscall)(long number, ...);
void (*shim_next_exit)(int status);

#ifdef IOL_WRAP

static bool another_copy_follows(void)
{
    return false;
}

#else

IOL_EXPORT const char iol_interposer[] = IOL_VERSION;

void *iol_find_next(void *_Atomic *cache, const char *name)
{
    int saved = errno;
    void *function = dlsym(RTLD_NEXT, name);
    /* A failure must not show in the program's next dlerror. */
    if (!function)
        dlerror();
    errno = saved;
    return *cache = function;
}

static bool another_copy_follows(void)
{
    static void *_Atomic next;
    if (!iol_find_next(&next, "iol_interposer"))
        return false;
    shim_next_vfork = iol_find_next(&next, "vfork");
    shim_next_syscall = iol_find_next(&next, "syscall");
    shim_next_exit = iol_find_next(&next, "_exit");
    return true;
}

#endif

bool iol_interposing(void)
{
    return iol_table_usable();
}

static void after_fork_in_parent(void)
{
    iol_fd_after_fork(false);
}

static void after_fork_in_child(void)
{
    iol_fd_after_fork(true);
}

/* The environment is read now, because the program may clear it. The priority puts this before iol stdio's start. */
__attribute__((constructor(101))) static void start(void)
{
    int saved = errno;
    if (!getenv(SANDBOXED_VARIABLE) && !another_copy_follows()) {
        iol_session_folder();
        iol_ledger_wanted();
        iol_table_on =
            !iol_fault("shim") && !pthread_atfork(iol_fd_before_fork, after_fork_in_parent, after_fork_in_child);
    }
    errno = saved;
}
