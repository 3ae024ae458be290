#include "shim/environment.h"

#include <fcntl.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "libiol/entry.h"
#include "libiol/pointer.h"
#include "protocol/sys.h"
#include "shim/next.h"
#include "shim/objects.h"
#include "shim/sandbox.h"
#include "shim/tools.h"
#include "shim/writeback.h"

#define MARKING_SANDBOX SANDBOXED_VARIABLE "=" SANDBOXED_VALUE_MARKING

#define PLATFORM_TOKEN IOL_PLATFORM_TOKEN "/"

static atomic_bool seen_before_filter;

static struct item find_shim(const char *list)
{
    return shim_find_library(list, SHIM_FILE_NAME);
}

static bool names_auditor(const char *variable)
{
    return shim_find_library(shim_after_prefix(variable, AUDIT), IOL_AUDITOR_NAME).length;
}

/* Takes a library out of a list, with one of the separators beside it. */
static void cut_library(char *list, const char *name)
{
    for (struct item item; (item = shim_find_library(list, name)).length;) {
        char *start = list + (item.start - list), *end = start + item.length;
        if (*end)
            end++;
        else if (start > list)
            start--;
        memmove(start, end, strlen(end) + 1);
    }
}

/*
 * The one place where a program loses the shim, and the audit module with it. Returns `variable` itself, a shorter copy
 * at `*room`, which then moves past it, or NULL if nothing is left. The room must hold every variable whose name begins
 * with LD_.
 */
static char *drop_shim(char *variable, char **room)
{
    bool is_audit = names_auditor(variable);
    if (!is_audit && !find_shim(shim_after_prefix(variable, PRELOAD)).length)
        return variable;
    char *copy = *room, *list = copy + strlen(is_audit ? AUDIT : PRELOAD);
    *room = stpcpy(copy, variable) + 1;
    cut_library(list, is_audit ? IOL_AUDITOR_NAME : SHIM_FILE_NAME);
    return *list ? copy : NULL;
}

static bool suits_every_loader(struct item shim)
{
    return shim_item_ends_with(shim, PLATFORM_TOKEN SHIM_FILE_NAME);
}

/* access goes by the real user, without capabilities, which is how the next program will stand. */
__attribute__((noinline)) static bool is_in_reach(struct item shim)
{
    char path[PATH_MAX];
    if (shim.length >= sizeof path)
        return false;
    size_t kept = shim.length - strlen(SHIM_FILE_NAME) - (suits_every_loader(shim) ? strlen(PLATFORM_TOKEN) : 0);
    stpcpy(mempcpy(path, shim.start, kept), SHIM_FILE_NAME);
    /* Only the loader knows where these lead. */
    if (!memchr(shim.start, '/', kept) || memchr(shim.start, '$', kept))
        return true;
    long result = IOL_SYS(faccessat, AT_FDCWD, path, R_OK);
    return result != -ENOENT && result != -EACCES && result != -ENOTDIR && result != -ELOOP;
}

void shim_look_ahead(void)
{
    struct item shim = find_shim(getenv("LD_PRELOAD"));
    seen_before_filter = !shim.length || is_in_reach(shim);
}

void shim_assume_in_reach(bool in_reach)
{
    seen_before_filter = in_reach;
}

/* A filter may kill the process for any system call of the shim's. MSan would take what one reads for unset. */
static bool can_load(struct shim_program program, struct item shim, char place[IOL_MAX_DIRECTORY])
{
    if (shim_is_emulator(program.path))
        return false;
    if (shim_filtered())
        return seen_before_filter;
    return (shim_is_movable(shim) ? shim_choose_place(place) : is_in_reach(shim)) &&
           (suits_every_loader(shim) || shim_under_sanitizer() || !shim_program_is_foreign(program));
}

struct shim_environment shim_plan_environment(struct shim_program program, char *const *given)
{
    struct shim_environment unchanged = {.given = given}, plan = unchanged;
    struct iol_checked_pages checked = {0};
    struct item shim = {0};
    size_t text_bytes = 0, lists = 0;
    bool is_audited = false;
    for (; given; plan.count++) {
        if (!iol_readable(&checked, given + plan.count, sizeof *given))
            return unchanged;
        const char *variable = given[plan.count];
        if (!variable)
            break;
        if (!iol_string_readable(&checked, variable))
            return unchanged;
        if (shim_after_prefix(variable, "LD_")) {
            text_bytes += strlen(variable) + 1;
            lists++;
            is_audited |= names_auditor(variable);
        }
        if (!shim.length)
            shim = find_shim(shim_after_prefix(variable, PRELOAD));
    }
    /* A program that has taken the shim out itself does not know of the audit module. */
    plan.drops_shim =
        shim.length ? iol_string_readable(&checked, program.path) && !can_load(program, shim, plan.place) : is_audited;
    plan.marks_sandboxed = shim_stood_down();
    shim_before_program(program, given, shim.length && !plan.drops_shim);
    if (plan.drops_shim || plan.marks_sandboxed || *plan.place)
        plan.room = (plan.count + 2) * sizeof *given + text_bytes + lists * strlen(plan.place);
    return plan;
}

char *const *shim_make_environment(const struct shim_environment *plan, void *room)
{
    char **next = room, *text = (char *)(next + plan->count + 2);
    for (size_t i = 0; i < plan->count; i++) {
        *next = plan->given[i];
        if (plan->drops_shim)
            *next = drop_shim(*next, &text);
        else if (*plan->place)
            *next = shim_move_library(*next, plan->place, &text);
        next += *next && !(plan->marks_sandboxed && strcmp(*next, MARKING_SANDBOX) == 0);
    }
    if (plan->marks_sandboxed)
        *next++ = shim_may_mark() ? MARKING_SANDBOX : SANDBOXED_VARIABLE "=" SANDBOXED_VALUE;
    *next = NULL;
    return room;
}

/* The copies are never freed, as after setenv. */
void shim_leave_own_environment(void)
{
    char **kept = environ;
    for (char **variable = environ; variable && *variable; variable++) {
        char *copy = shim_after_prefix(*variable, "LD_") ? malloc(strlen(*variable) + 1) : NULL, *room = copy;
        char *rest = copy ? drop_shim(*variable, &room) : *variable;
        if (rest != copy)
            free(copy);
        if (rest)
            *kept++ = rest;
    }
    if (kept)
        *kept = NULL;
}

void shim_prepare_own_environment(void)
{
    int saved = errno;
    struct item shim = find_shim(getenv("LD_PRELOAD"));
    char place[IOL_MAX_DIRECTORY] = "";
    if (shim.length && !can_load((struct shim_program){AT_FDCWD, "/bin/sh", false}, shim, place))
        shim_leave_own_environment();
    else if (*place)
        shim_show_place(place);
    shim_before_program((struct shim_program){AT_FDCWD, "/bin/sh", false}, environ,
                        find_shim(getenv("LD_PRELOAD")).length);
    if (shim_stood_down())
        setenv(SANDBOXED_VARIABLE, shim_may_mark() ? SANDBOXED_VALUE_MARKING : SANDBOXED_VALUE, !shim_may_mark());
    errno = saved;
}
