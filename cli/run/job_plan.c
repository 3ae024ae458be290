#include "cli/run/job_plan.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/uio.h>
#include <unistd.h>

#include "cli/client/control.h"
#include "cli/sim/names.h"
#include "cli/sim/plan_file.h"

struct planned_files {
    struct names identities;
    struct iol_wire_file *items;
    uint32_t capacity;
};

static const char *resolve(void *context, const char *name, uint32_t *label, uint32_t *blocks)
{
    struct planned_files *files = context;
    struct stat status;
    if (stat(name, &status) != 0)
        return strerror(errno);
    if (!S_ISREG(status.st_mode) || (uint64_t)status.st_size >= IOL_MAX_FILE_BYTES)
        return "not a regular file that can be cached";
    char identity[48];
    snprintf(identity, sizeof identity, "%ju-%ju", (uintmax_t)status.st_dev, (uintmax_t)status.st_ino);
    uint32_t index = names_add(&files->identities, identity);
    or_out_of_memory(GROW(files->items, files->capacity, index));
    files->items[index] = (struct iol_wire_file){status.st_dev, status.st_ino};
    *label = index + 1;
    *blocks = iol_blocks_in(status.st_size);
    return NULL;
}

static void plan_as_filter(struct plan_file *plan, struct planned_files *files, char **command)
{
    for (char **word = command + 1; *word; word++) {
        struct cache_plan_step step = {0};
        if (!resolve(files, *word, &step.label, &step.count) && !plan_file_add(plan, step))
            fail("the command's files come to more than a plan's limit of %u blocks", CACHE_PLAN_MAX_BLOCKS);
    }
    if (!plan->count)
        fail_usage("the policy 'plan' needs --plan FILE, or a command that names its files");
}

static uint64_t hash_of(const struct iovec *parts, int count)
{
    uint64_t hash = 0;
    for (const struct iovec *part = parts; part < parts + count; part++)
        for (size_t at = 0; at < part->iov_len; at++)
            hash = (hash ^ hash >> 32 ^ ((const unsigned char *)part->iov_base)[at]) * IOL_HASH_MULTIPLIER;
    return hash;
}

static void send_parts(int connection, struct iol_message request, const char *manager, const struct iovec parts[2])
{
    int fd = memfd_create("iol-plan", MFD_CLOEXEC);
    if (fd < 0 || writev(fd, parts, 2) != (ssize_t)(parts[0].iov_len + parts[1].iov_len))
        fail("cannot pass the plan on: %s", strerror(errno));
    struct iol_packet reply;
    int error = control_call(connection, request, &(struct iol_payload){manager, strlen(manager), 1, {fd}}, &reply);
    if (error > 0)
        control_fail(error, &reply);
    close(fd);
}

void job_plan_send(struct job_terms *terms, const char *path, char **command, int connection)
{
    struct plan_file plan = {0};
    struct planned_files files = {0};
    if (path)
        plan_file_read(&plan, path, (struct plan_names){resolve, &files});
    else
        plan_as_filter(&plan, &files, command);

    uint32_t file_count = files.identities.count;
    struct iovec parts[] = {{files.items, file_count * sizeof *files.items},
                            {plan.steps, plan.count * sizeof *plan.steps}};
    uint64_t hash = hash_of(parts, 2);
    if (!*terms->manager)
        snprintf(terms->manager, sizeof terms->manager, "plan#%08" PRIx32, (uint32_t)(hash >> 32));
    if (connection >= 0)
        send_parts(connection, (struct iol_message){.op = IOL_OP_PLAN, .words = {file_count, plan.count, hash}},
                   terms->manager, parts);
    names_free(&files.identities);
    free(files.items);
    free(plan.steps);
}
