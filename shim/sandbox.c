/* Calls by which a process gives up rights, and so must give up the cache. */
#include "shim/sandbox.h"

#include <stdarg.h>
#include <sys/prctl.h>

#include "libiol/entry.h"
#include "libiol/fd/fd.h"
#include "libiol/fd/mapped.h"
#include "libiol/fd/table.h"
#include "libiol/fd/write_behind.h"
#include "libiol/pointer.h"
#include "libiol/session/session.h"
#include "libiol/writeback/link.h"
#include "shim/environment.h"
#include "shim/filter.h"
#include "shim/meter.h"
#include "shim/view.h"

#define SECCOMP_FILTER_MODE 2

static atomic_bool turned_off, stood_down, filter_inherited, marking_started, marking_forbidden;

/* For the audit module, which shares nothing else with the shim; see audit/trees.c. */
IOL_EXPORT atomic_bool iol_stood_down;

void shim_turn_off(void)
{
    iol_writeback_leave();
    if (!iol_borrowed_memory)
        turned_off = true;
    if (!iol_table_usable())
        return;
    iol_write_behind_stop();
    iol_fd_share_always();
    shim_leave_stable_trees();
    shim_meter_stop();
    iol_table_on = false;
    iol_session_detach(true, false);
}

bool shim_turned_off(void)
{
    return turned_off;
}

void shim_stand_down(void)
{
    if (!shim_filtered())
        shim_look_ahead();
    iol_trust_pointers();
    stood_down = true;
    iol_stood_down = true;
    shim_turn_off();
}

bool shim_stood_down(void)
{
    return stood_down;
}

void shim_before_filter(const void *program)
{
    if (!shim_filter_spares_marking(program)) {
        iol_mark_open_files();
        marking_forbidden = true;
    }
    shim_stand_down();
}

void shim_start_marking(void)
{
    if (marking_forbidden)
        return;
    iol_session_read_environment();
    marking_started = true;
}

bool shim_may_mark(void)
{
    return marking_started && !marking_forbidden;
}

void shim_inherit_filter(void)
{
    shim_assume_in_reach(true);
    iol_trust_pointers();
    filter_inherited = true;
}

bool shim_filtered(void)
{
    return stood_down || filter_inherited;
}

/* A null filter only asks whether the kernel has seccomp. */
void shim_before_prctl(long option, long mode, long filter)
{
    if ((int)option == PR_SET_SECCOMP && (mode != SECCOMP_FILTER_MODE || filter))
        shim_before_filter(mode == SECCOMP_FILTER_MODE ? (const void *)filter : NULL);
}

ENTRY(int, prctl, int option, ...)
{
    long words[4];
    va_list rest;
    va_start(rest, option);
    for (int i = 0; i < 4; i++)
        words[i] = va_arg(rest, long);
    va_end(rest);
    shim_before_prctl(option, words[0], words[1]);
    return REAL(prctl)(option, words[0], words[1], words[2], words[3]);
}

void shim_before_identity_change(void)
{
    shim_before_view_change();
    iol_write_behind_stop();
}

/* The next read attaches again, if the daemon's directory still belongs to the process's user. */
void shim_identity_changed(void)
{
    shim_view_changed();
    shim_assume_in_reach(false);
    if (iol_table_usable())
        iol_session_detach(false, false);
}

#define IDENTITY_CALL(name, arguments, ...)                                                                            \
    ENTRY(int, name, __VA_ARGS__)                                                                                      \
    {                                                                                                                  \
        shim_before_identity_change();                                                                                 \
        int result = REAL(name) arguments;                                                                             \
        if (result == 0)                                                                                               \
            shim_identity_changed();                                                                                   \
        return result;                                                                                                 \
    }

IDENTITY_CALL(setuid, (user), uid_t user)
IDENTITY_CALL(seteuid, (effective), uid_t effective)
IDENTITY_CALL(setreuid, (real, effective), uid_t real, uid_t effective)
IDENTITY_CALL(setresuid, (real, effective, saved), uid_t real, uid_t effective, uid_t saved)
IDENTITY_CALL(chroot, (path), const char *path)
IDENTITY_CALL(pivot_root, (new_root, old_root), const char *new_root, const char *old_root)
