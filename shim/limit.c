#include "shim/limit.h"

#include "libiol/entry.h"
#include "libiol/fd/write_behind.h"
#include "libiol/pointer.h"
#include "libiol/session/session.h"
#include "protocol/sys.h"

/* The next read attaches again if the new limit leaves room. */
void shim_before_limiting(int pid, int resource, const struct rlimit *limit)
{
    if ((resource != RLIMIT_AS && resource != RLIMIT_FSIZE) || !iol_interposing() ||
        !iol_readable(NULL, limit, sizeof *limit) || limit->rlim_cur == RLIM_INFINITY ||
        (pid && pid != IOL_SYS(getpid, 0)))
        return;
    iol_write_behind_stop();
    if (resource == RLIMIT_AS)
        iol_session_detach(false, true);
}

#define LIMIT_FAMILY(suffix)                                                                                           \
    ENTRY(int, setrlimit##suffix, int resource, const struct rlimit *limit)                                            \
    {                                                                                                                  \
        shim_before_limiting(0, resource, limit);                                                                      \
        return REAL(setrlimit##suffix)(resource, limit);                                                               \
    }                                                                                                                  \
    ENTRY(int, prlimit##suffix, pid_t pid, int resource, const struct rlimit *limit, struct rlimit *old)               \
    {                                                                                                                  \
        shim_before_limiting(pid, resource, limit);                                                                    \
        return REAL(prlimit##suffix)(pid, resource, limit, old);                                                       \
    }

LIMIT_FAMILY()
LIMIT_FAMILY(64)

/* Locking would make the whole arena resident, used or not. */
void shim_before_locking_memory(void)
{
    if (!iol_interposing())
        return;
    iol_write_behind_stop();
    iol_session_detach(true, true);
}

ENTRY(int, mlockall, int flags)
{
    shim_before_locking_memory();
    return REAL(mlockall)(flags);
}
