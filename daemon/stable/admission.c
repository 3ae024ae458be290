#include "daemon/stable/admission.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/param.h>

#include "daemon/arena/memory.h"
#include "daemon/base/counts.h"
#include "daemon/base/limits.h"
#include "daemon/base/mount_table.h"
#include "daemon/base/process.h"
#include "daemon/ipc/control.h"
#include "daemon/stable/views.h"

#define RECENT_SENDERS 61

bool admission_refuse(const struct call *call, enum problem problem)
{
    COUNT(STABLE_REFUSED)++;
    problems_note(problem, NULL);
    control_refuse(call->connection, EXDEV, "%s. %s", problem_cause(problem), problem_remedy(problem));
    return false;
}

/* Once for a job, and once for each process that has none. */
static void learn_remote_types(const struct call *call)
{
    static uint64_t recent[RECENT_SENDERS];
    uint64_t sender = call->packet->message.stable.job ?: (uint64_t)call->pid;
    if (recent[sender % RECENT_SENDERS] == sender)
        return;
    recent[sender % RECENT_SENDERS] = sender;
    char *types = process_variable(call->pid, REMOTE_TYPES_VARIABLE);
    mount_table_add_remote_types(types);
    free(types);
}

bool admission_of_viewer(const struct call *call)
{
    learn_remote_types(call);
    return views_admit(call->pid, call->packet->message.stable.view) ||
           admission_refuse(call, PROBLEM_OTHER_PRIVILEGES);
}

bool admission_of_peer(const struct call *call)
{
    learn_remote_types(call);
    return (names->view && call->packet->message.stable.view == names->view) ||
           admission_refuse(call, PROBLEM_OTHER_PRIVILEGES);
}

bool admission_of_mapper(const struct call *call)
{
    return limits_let_map(call->pid, MAX(memory_bytes(), iol_names_bytes(names->bits))) ||
           admission_refuse(call, PROBLEM_ADDRESS_SPACE);
}
