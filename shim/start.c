/* Start-up. No system call is made here, unless a job begins or a report is wanted. */
#include "shim/start.h"

#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "libiol/entry.h"
#include "libiol/fd/fd.h"
#include "libiol/fd/table.h"
#include "libiol/names/attachment.h"
#include "libiol/session/job_stats.h"
#include "libiol/session/session.h"
#include "libiol/writeback/link.h"
#include "protocol/activation.h"
#include "protocol/fault.h"
#include "shim/local_copy.h"
#include "shim/meter.h"
#include "shim/next.h"
#include "shim/objects.h"
#include "shim/sandbox.h"
#include "shim/tools.h"

static atomic_bool started;

bool shim_started(void)
{
    return IOL_LOAD(started);
}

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

static bool may_interpose(void)
{
    const char *off = getenv(SANDBOXED_VARIABLE);
    bool only_marks = off && strcmp(off, SANDBOXED_VALUE_MARKING) == 0;
    if (only_marks || (off && strcmp(off, SANDBOXED_VALUE) == 0))
        shim_inherit_filter();
    if (!shim_is_last_before_libc() || shim_make_way_for_tools() || (off && !only_marks))
        return false;
    if (!off)
        iol_job_lead_if_new(environ);
    shim_start_marking();
    return !off && !shim_turned_off();
}

/* In a static program libc lists directories unseen. One in a sandbox may make no request, and its parent has. */
static void start_writeback(void)
{
#ifdef IOL_WRAP
    bool sees_all = false;
#else
    bool sees_all = iol_table_on;
#endif
    if (!iol_writeback_start() || sees_all)
        return;
    if (shim_filtered() || !shim_is_last_before_libc())
        iol_writeback_state = IOL_WRITEBACK_OFF;
    iol_writeback_leave();
}

/* The environment is read now, because the program may clear it. */
void shim_start(void)
{
    if (IOL_LOAD(started) || atomic_exchange(&started, true))
        return;
    int saved = errno;
    shim_show_installed_libraries();
    if (may_interpose()) {
        iol_session_read_environment();
        iol_stable_start();
        iol_table_on =
            !iol_fault("shim") && !pthread_atfork(iol_fd_before_fork, after_fork_in_parent, after_fork_in_child);
        if (iol_job_stats_wanted() && iol_table_on)
            shim_meter_start();
    }
    start_writeback();
    errno = saved;
}

/* Such a shell may live for weeks, as under tmux. It stands as the one that was activated does: outside every job. */
static void excuse_interactive_shell(char **arguments)
{
    if (iol_stable_on && iol_is_interactive_shell(arguments) && getenv(IOL_ACTIVE_VARIABLE)) {
        iol_stable_on = false;
        iol_job_leave_to_children(environ);
    }
}

/* `iol` must see the mounts themselves, and `iol daemon start` must not find that it has had one started. */
static void excuse_own_command(const char *program)
{
    if (iol_stable_on && shim_same_name(shim_base_name(program), "iol"))
        iol_stable_on = false;
}

#ifdef __GLIBC__
#define CONSTRUCTORS_GET_ARGUMENTS true
#else
#define CONSTRUCTORS_GET_ARGUMENTS false
#endif

/* The priority puts this before iol stdio's start. */
__attribute__((constructor(101))) static void start(int count, char **arguments)
{
    shim_start();
    if (CONSTRUCTORS_GET_ARGUMENTS && count > 0) {
        excuse_interactive_shell(arguments);
        excuse_own_command(*arguments);
    }
}
