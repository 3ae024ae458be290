#include "shim/view.h"

#include <sys/types.h>

#include "libiol/entry.h"
#include "libiol/fd/stand_in.h"
#include "libiol/writeback/link.h"

void shim_before_view_change(void)
{
    iol_writeback_give_up();
    iol_stand_in_swap_all();
}

void shim_view_changed(void)
{
    if (iol_interposing())
        iol_names_detach(false);
}

void shim_leave_stable_trees(void)
{
    iol_writeback_give_up();
    iol_stand_in_swap_all();
    if (iol_interposing())
        iol_names_detach(true);
}

#define CHANGING_VIEW(name, arguments, ...)                                                                            \
    ENTRY(int, name, __VA_ARGS__)                                                                                      \
    {                                                                                                                  \
        shim_before_view_change();                                                                                     \
        int result = REAL(name) arguments;                                                                             \
        shim_view_changed();                                                                                           \
        return result;                                                                                                 \
    }

CHANGING_VIEW(setgid, (group), gid_t group)
CHANGING_VIEW(setegid, (effective), gid_t effective)
CHANGING_VIEW(setregid, (real, effective), gid_t real, gid_t effective)
CHANGING_VIEW(setresgid, (real, effective, saved), gid_t real, gid_t effective, gid_t saved)
CHANGING_VIEW(setgroups, (count, groups), size_t count, const gid_t *groups)
#ifndef IOL_WRAP /* the linker would warn every static program that this needs glibc's shared libraries */
CHANGING_VIEW(initgroups, (user, group), const char *user, gid_t group)
#endif
CHANGING_VIEW(setfsuid, (user), uid_t user)
CHANGING_VIEW(setfsgid, (group), gid_t group)
CHANGING_VIEW(capset, (header, capabilities), void *header, const void *capabilities)
CHANGING_VIEW(setns, (fd, kind), int fd, int kind)
