#include "daemon/managers/overview.h"

#include <errno.h>

#include "common/escape.h"
#include "daemon/ipc/control.h"
#include "daemon/managers/file_policy.h"
#include "daemon/managers/references.h"

static json_t *describe_manager(const struct manager *manager)
{
    const struct cache_manager_stats *stats = cache_manager_stats(manager->core);
    const char *policy = manager->is_program && !manager->suspended ? "program"
                         : manager->policy                          ? manager->policy->name
                                                                    : DEFAULT_POLICY->name;
    return json_pack("{s:o, s:s, s:I, s:I, s:I, s:I, s:I, s:I, s:I, s:I, s:I}", "name", escape_json(manager->name),
                     "policy", policy, "jobs", (json_int_t)manager->jobs, "files", (json_int_t)stats->files, "blocks",
                     (json_int_t)stats->blocks, "resident_bytes", (json_int_t)manager->resident_bytes, "references",
                     (json_int_t)stats->references, "misses", (json_int_t)stats->misses, "consulted",
                     (json_int_t)stats->consulted, "overruled", (json_int_t)stats->overruled, "mistakes",
                     (json_int_t)stats->mistakes);
}

static void add_up_resident_bytes(void)
{
    for (struct manager *manager = &default_manager; manager; manager = manager->next)
        manager->resident_bytes = 0;
    for (uint32_t id = 1; id < files_peak(); id++) {
        const struct file *file = files_at(id);
        const struct file_policy *file_policy = file && file->resident_bytes ? file_policy_of(file) : NULL;
        if (file_policy && !file_policy->rival)
            file_policy->manager->resident_bytes += file->resident_bytes;
    }
}

void overview_report(json_t *status)
{
    add_up_resident_bytes();
    json_t *list = json_array();
    for (const struct manager *manager = &default_manager; manager; manager = manager->next)
        if (!manager->unnamed || manager->jobs || cache_manager_stats(manager->core)->files)
            json_array_append_new(list, describe_manager(manager));
    json_object_set_new(status, "managers", list);
}

void overview_describe(const struct file *file, json_t *entry)
{
    const struct file_policy *file_policy = file_policy_of(file);
    if (!file_policy)
        return;
    bool by_program = file_policy->manager->is_program && !file_policy->manager->suspended;
    json_object_set_new(entry, "policy", json_string(by_program ? "program" : file_policy->policy->name));
    json_object_set_new(entry, "manager", file_policy->rival ? json_null() : escape_json(file_policy->manager->name));
    json_object_set_new(entry, "priority", json_integer(file_policy->priority));
}

void overview_serve_abdicate(const struct call *call)
{
    const char *name = call->packet->text;
    references_drain();
    struct manager *manager = registry_find(name);
    if (!manager) {
        control_refuse(call->connection, ENOENT, "there is no manager '%.100s'; 'iol policy managers' lists them",
                       name);
    } else if (manager->is_program) {
        control_refuse(call->connection, EBUSY, "the manager '%s' belongs to a running program", name);
    } else {
        jobs_disown(manager);
        file_policy_release_all(manager);
        if (manager != &default_manager)
            registry_remove(manager);
        control_reply(call->connection, (struct iol_message){.op = IOL_OP_ABDICATE}, NULL);
    }
}
