#include "daemon/managers/tracing.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "common/escape.h"
#include "common/text.h"
#include "common/trace.h"
#include "daemon/arena/frames.h"
#include "daemon/arena/slab.h"
#include "daemon/base/container_of.h"
#include "daemon/base/loop.h"
#include "daemon/eviction/replace.h"
#include "daemon/ipc/control.h"
#include "daemon/managers/file_policy.h"
#include "protocol/sys.h"

#define MOST_TRACES 16

struct recording {
    struct reaction reaction;
    uint64_t id; /* 0 in an unused entry */
    FILE *out;
    int lifeline, error;
    uint64_t references, ahead_bytes;

    /* "manager,file" as last written. */
    char *names;
    uint64_t names_job, names_data_version;
};

static struct recording recordings[MOST_TRACES];

static struct recording *find(uint64_t id)
{
    for (int i = 0; i < MOST_TRACES; i++)
        if (recordings[i].id == id)
            return &recordings[i];
    return NULL;
}

bool tracing_covers(const struct job *job)
{
    return job && job->terms.trace && find(job->terms.trace);
}

/* Escaped, since a name may hold a line end. */
static char *field_for(const char *name)
{
    char *escaped = escape_text(name), *field = escaped ? text_quote(escaped) : NULL;
    free(escaped);
    return field;
}

static char *names_for(const char *manager, const struct file *file)
{
    char *first = field_for(manager), *second = field_for(file->path ? file->path : "?"), *names;
    if (!first || !second || asprintf(&names, "%s,%s", first, second) < 0)
        names = NULL;
    free(first);
    free(second);
    return names;
}

static void check(struct recording *recording, bool done)
{
    if (!done && !recording->error)
        recording->error = errno ? errno : EIO;
}

void tracing_refer(const struct job *job, const struct file *file, uint32_t block)
{
    struct recording *recording = job && job->terms.trace ? find(job->terms.trace) : NULL;
    struct file_policy *file_policy = recording ? file_policy_of(file) : NULL;
    if (!file_policy || recording->error || block >= iol_blocks_in(file->size))
        return;
    file_policy->traced = true;
    if (recording->names_job != job->id || recording->names_data_version != file->data_version) {
        free(recording->names);
        recording->names = names_for(job->manager->name, file);
        recording->names_job = job->id;
        recording->names_data_version = file->data_version;
    }
    uint64_t ahead_bytes = replace_ahead_bytes(buffers_find(file, block)) + slab_slack();
    if (ahead_bytes != recording->ahead_bytes)
        check(recording, fprintf(recording->out, TRACE_READ_AHEAD ",%" PRIu64 "\n", ahead_bytes) > 0);
    recording->ahead_bytes = ahead_bytes;
    uint32_t bytes = slab_cost(files_block_length(file, block));
    check(recording, recording->names && fprintf(recording->out, "%s,%u,%d,%u\n", recording->names, block,
                                                 file_policy->priority, bytes) > 0);
    recording->references++;
}

void tracing_changed(const struct file *file)
{
    struct file_policy *file_policy = file_policy_find(file);
    if (!file_policy || !file_policy->traced)
        return;
    file_policy->traced = false;
    char *names = names_for(default_manager.name, file);
    for (struct recording *recording = recordings; recording < recordings + MOST_TRACES; recording++)
        if (recording->id && !recording->error)
            check(recording, names && fprintf(recording->out, "%s," TRACE_CHANGED "\n", names) > 0);
    free(names);
}

static void finish(struct recording *recording)
{
    check(recording, fclose(recording->out) == 0);
    close(recording->lifeline);
    free(recording->names);
    recording->id = 0;
}

static void lifeline_stirred(struct reaction *self)
{
    struct recording *recording = container_of(self, struct recording, reaction);
    char byte;
    if (recording->id && (read(recording->lifeline, &byte, 1) >= 0 || errno != EAGAIN))
        finish(recording);
}

void tracing_serve_begin(const struct call *call)
{
    int *fds = call->packet->fds;
    uint64_t id = call->packet->message.words[0];
    struct recording *recording = find(0);
    struct stat file, pipe;
    if (!recording) {
        control_refuse(call->connection, EUSERS, "the daemon records at most %d traces at once", MOST_TRACES);
        return;
    }
    *recording = (struct recording){.reaction = {lifeline_stirred}};
    /* Anything but a regular file could keep the daemon waiting. */
    if (!id || iol_fstat(fds[0], &file) || !S_ISREG(file.st_mode) || iol_fstat(fds[1], &pipe) ||
        !S_ISFIFO(pipe.st_mode) || (recording->lifeline = iol_reopen(fds[1], O_RDONLY | O_NONBLOCK)) < 0) {
        control_refuse(call->connection, EINVAL, "a trace needs a regular file");
        return;
    }
    if (!loop_watch(recording->lifeline, &recording->reaction) || !(recording->out = fdopen(fds[0], "w"))) {
        close(recording->lifeline);
        control_refuse(call->connection, EIO, "the daemon cannot write to it");
        return;
    }
    fds[0] = -1;
    recording->id = id;
    fprintf(recording->out, TRACE_FORMAT ",%d\n" TRACE_CACHE_BLOCKS ",%u\n" TRACE_HEADER "\n", TRACE_VERSION,
            frames_allowed());
    control_reply(call->connection, (struct iol_message){.op = IOL_OP_TRACE_BEGIN}, NULL);
}

void tracing_serve_end(const struct call *call)
{
    uint64_t id = call->packet->message.words[0];
    struct recording *recording = id ? find(id) : NULL;
    if (recording)
        finish(recording);
    if (!recording)
        control_refuse(call->connection, ENOENT, "the daemon was restarted meanwhile");
    else if (recording->error)
        control_refuse(call->connection, recording->error, "%s", strerror(recording->error));
    else
        control_reply(call->connection, (struct iol_message){.op = IOL_OP_TRACE_END, .words = {recording->references}},
                      NULL);
}
