#include "cli/report/remedy.h"

#include <string.h>

#include "cli/format.h"
#include "common/mounts.h"
#include "protocol/stable.h"

bool job_has_stable(const struct job_report *job, const char *path)
{
    return job->circumstances.stable_trees && iol_stable_match(job->circumstances.stable_trees, path);
}

bool job_is_remote(const struct job_report *job, const char *path)
{
    const struct item *found = NULL;
    for (size_t i = 0; i < job->mounts.count; i++)
        if (path_within(path, job->mounts.at[i].name) &&
            (!found || strlen(job->mounts.at[i].name) > strlen(found->name)))
            found = &job->mounts.at[i];
    return found && found->remote;
}

char *job_command_with(const struct job_report *job, const char *options)
{
    return format_text("iol run %s%s -- %s", job->circumstances.options ?: "", options, job->command);
}
