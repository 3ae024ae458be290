#include "daemon/managers/plans.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cache/plan.h"
#include "daemon/ipc/control.h"
#include "daemon/managers/file_policy.h"
#include "daemon/managers/plan_labels.h"

static int install(struct manager *manager, const struct iol_wire_file *files, uint32_t file_count, uint32_t step_count)
{
    struct planned_file *planned = plan_labels_new(files, file_count);
    struct cache_plan *plan = planned ? cache_plan_new((const void *)(files + file_count), step_count) : NULL;
    if (!plan) {
        int error = errno;
        free(planned);
        return error;
    }
    file_policy_suspend(manager, true);
    cache_manager_set_plan(manager->core, plan);
    free(manager->planned);
    manager->planned = planned;
    manager->planned_count = file_count;
    file_policy_suspend(manager, false);
    return 0;
}

static int take(const struct iol_packet *packet)
{
    uint64_t file_count = packet->message.words[0], step_count = packet->message.words[1];
    uint64_t hash = packet->message.words[2];
    /* Only memory has seals, and only memory is sure not to keep the daemon waiting. */
    if (!file_count || file_count > CACHE_PLAN_MAX_BLOCKS || step_count > CACHE_PLAN_MAX_BLOCKS ||
        packet->text_length > IOL_MAX_MANAGER_NAME || fcntl(packet->fds[0], F_GET_SEALS) < 0)
        return EINVAL;
    struct manager *manager = registry_named(packet->text);
    if (!manager)
        return EUSERS;
    if (manager->planned && manager->plan_hash == hash)
        return 0;
    size_t bytes = file_count * sizeof(struct iol_wire_file) + step_count * sizeof(struct cache_plan_step);
    struct iol_wire_file *files = malloc(bytes);
    if (!files)
        return ENOMEM;
    int error = pread(packet->fds[0], files, bytes, 0) == (ssize_t)bytes
                    ? install(manager, files, file_count, step_count)
                    : EINVAL;
    free(files);
    if (!error)
        manager->plan_hash = hash;
    return error;
}

void plans_serve(const struct call *call)
{
    int error = take(call->packet);
    if (error)
        control_refuse(call->connection, error, "the daemon cannot take the plan: %s",
                       error == EUSERS ? "there are too many managers" : strerror(error));
    else
        control_reply(call->connection, (struct iol_message){.op = IOL_OP_PLAN}, NULL);
}
