#include "libiol/fd/guard.h"

#include <fcntl.h>

#include "protocol/sys.h"

/* Only the outermost dup has guards: a signal handler may make another. */
static IOL_THREAD_LOCAL unsigned duplications;
static IOL_THREAD_LOCAL struct iol_guard duplicated[2];

void iol_guard_drop(struct iol_guard guard)
{
    if (!guard.count)
        return;
    /* A handler that forked may have left it at zero. */
    for (uint16_t seen = *guard.count; seen && !atomic_compare_exchange_weak(guard.count, &seen, seen - 1);)
        continue;
    iol_guards_held--;
    iol_description_release(guard.description);
}

/* Whoever meets the other kind steps back, since a dup keeps one guard while it waits for its second. */
static struct iol_guard take(int fd, enum iol_guard_kind kind, bool may_wait)
{
    for (;; IOL_SYS(sched_yield, 0)) {
        struct iol_description *description = iol_table_get(fd);
        if (!description || description == &iol_foreign || iol_single_threaded())
            return (struct iol_guard){.description = description};
        if (!iol_description_hold(description))
            continue;
        bool is_upkeep = kind == IOL_GUARD_UPKEEP;
        struct iol_guard guard = {description, is_upkeep ? &description->upkeep_guards : &description->program_guards};
        iol_guards_held++;
        ++*guard.count;
        bool is_clear = !may_wait || !(is_upkeep ? description->program_guards : description->upkeep_guards);
        if (is_clear && iol_table_get(fd) == description)
            return guard;
        iol_guard_drop(guard);
    }
}

struct iol_guard iol_guard_take(int fd, enum iol_guard_kind kind)
{
    return take(fd, kind, !iol_guards_held);
}

void iol_guard_duplication(int from, int to)
{
    bool may_wait = !iol_guards_held;
    if (!iol_table_usable() || duplications++)
        return;
    duplicated[0] = take(from, IOL_GUARD_PROGRAM, may_wait);
    duplicated[1] = take(to, IOL_GUARD_PROGRAM, may_wait);
}

void iol_guard_duplication_end(void)
{
    if (!iol_table_usable() || !duplications)
        return;
    if (duplications == 1) {
        iol_guard_drop(duplicated[1]);
        iol_guard_drop(duplicated[0]);
    }
    duplications--;
}

void iol_guards_forget(struct iol_description *description)
{
    if (description->upkeep_guards || description->program_guards) {
        description->upkeep_guards = 0;
        description->program_guards = 0;
    }
}

void iol_put_in_place(const struct iol_description *description, int real)
{
    for (int fd = 0; fd < iol_table_end(); fd++)
        if (fd != real && iol_table_get(fd) == description)
            IOL_SYS(dup3, real, fd, IOL_SYS(fcntl, fd, F_GETFD) & FD_CLOEXEC ? O_CLOEXEC : 0);
}
