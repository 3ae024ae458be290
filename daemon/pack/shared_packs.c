#include "daemon/pack/shared_packs.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <unistd.h>

#include "cache/grow.h"
#include "daemon/base/container_of.h"
#include "daemon/base/counts.h"
#include "daemon/base/problems.h"
#include "daemon/pack/publishing.h"
#include "daemon/pack/shared_directory.h"
#include "daemon/pack/shared_listings.h"
#include "daemon/pack/stream.h"

/* Enough to keep the link busy while others expand and write. */
#define THREADS 8

struct holder {
    uint64_t job;
    enum kinship kinship;
};

struct shared_pack {
    struct sharing sharing;
    struct profile_label label;
    struct stream stream;
    struct task task;
    FILE *file;
    int error;
    bool is_open;
    struct holder *holders;
    uint32_t holder_count, holder_capacity;
    LIST_ENTRY(shared_pack) link;
};

static LIST_HEAD(, shared_pack) packs;
static struct lane *lane;

/* A damaged pack is removed, so that the next offer writes it anew. */
static void close_file(struct task *task)
{
    struct shared_pack *pack = container_of(task, struct shared_pack, task);
    if (pack->file)
        fclose(pack->file);
    if (pack->stream.is_damaged)
        unlink(shared_pack_path(&pack->sharing, &pack->label).text);
}

static void closed(struct task *task)
{
    struct shared_pack *pack = container_of(task, struct shared_pack, task);
    stream_free(&pack->stream);
    free(pack->holders);
    free(pack);
}

static void close_if_idle(struct stream *stream)
{
    struct shared_pack *pack = container_of(stream, struct shared_pack, stream);
    if (pack->holder_count || !pack->is_open)
        return;
    stream_abandon(stream);
    if (stream->under_way)
        return;
    LIST_REMOVE(pack, link);
    pack->task = (struct task){.run = close_file, .done = closed};
    lane_submit(lane, &pack->task, URGENCY_DEMAND);
}

static void give_profile(struct shared_pack *pack, struct holder holder)
{
    const struct packed_profile *profile = pack->error ? NULL : pack->stream.contents.catalog.profiles;
    char *bytes = profile ? malloc(profile->length + 1) : NULL;
    if (bytes)
        memcpy(bytes, profile->bytes, profile->length + 1);
    pack->stream.kinship = MAX(pack->stream.kinship, holder.kinship);
    replay_loaded(holder.job, holder.kinship, path_list_from(bytes, bytes ? profile->length : 0));
}

static void open_file(struct task *task)
{
    struct shared_pack *pack = container_of(task, struct shared_pack, task);
    pack->file = shared_open(&pack->sharing, &pack->label, &pack->stream.contents.catalog);
    pack->error = pack->file ? 0 : errno;
    if (!pack->file)
        return;
    posix_fadvise(fileno(pack->file), 0, 0, POSIX_FADV_RANDOM);
    contents_summon_trees(&pack->stream.contents.catalog);
}

static void opened(struct task *task)
{
    struct shared_pack *pack = container_of(task, struct shared_pack, task);
    pack->stream.fd = pack->file ? fileno(pack->file) : -1;
    pack->stream.lane = lane;
    pack->stream.settled = close_if_idle;
    if (!pack->error && !stream_begin(&pack->stream))
        pack->error = ENOMEM;
    if (pack->error == EPERM)
        problems_note(PROBLEM_SHARED_NOT_PRIVATE, pack->sharing.directory);
    COUNT(SHARED_READS) += !pack->error;
    pack->is_open = true;
    for (uint32_t i = 0; i < pack->holder_count; i++)
        give_profile(pack, pack->holders[i]);
    if (pack->error)
        pack->holder_count = 0;
    close_if_idle(&pack->stream);
}

static struct shared_pack *find_or_open(const struct sharing *sharing, const struct profile_label *label)
{
    struct shared_pack *pack;
    for (pack = LIST_FIRST(&packs); pack; pack = LIST_NEXT(pack, link)) {
        bool is_same =
            !memcmp(&pack->label, label, sizeof *label) && !strcmp(pack->sharing.directory, sharing->directory);
        if (is_same && !pack->stream.contents.abandoned)
            return pack;
    }
    if (!lane)
        lane = lane_new(THREADS);
    if (!lane || !(pack = calloc(1, sizeof *pack)))
        return NULL;
    pack->sharing = *sharing;
    pack->label = *label;
    pack->task = (struct task){.run = open_file, .done = opened};
    LIST_INSERT_HEAD(&packs, pack, link);
    lane_submit(lane, &pack->task, URGENCY_DEMAND);
    return pack;
}

static void load(const struct sharing *sharing, const struct profile_label *label, enum kinship kinship, uint64_t job)
{
    struct shared_pack *pack = find_or_open(sharing, label);
    if (!pack || !GROW(pack->holders, pack->holder_capacity, pack->holder_count)) {
        replay_loaded(job, kinship, (struct path_list){0});
        return;
    }
    pack->holders[pack->holder_count++] = (struct holder){job, kinship};
    if (pack->is_open)
        give_profile(pack, (struct holder){job, kinship});
}

static bool supply(const struct preload_request *request, struct preload *preload)
{
    for (struct shared_pack *pack = LIST_FIRST(&packs); pack; pack = LIST_NEXT(pack, link))
        if (pack->is_open && !pack->error && stream_supply(&pack->stream, request, preload))
            return true;
    return false;
}

static void job_ended(struct job *job)
{
    for (struct shared_pack *pack = LIST_FIRST(&packs), *next; pack; pack = next) {
        next = LIST_NEXT(pack, link);
        for (uint32_t i = pack->holder_count; i--;)
            if (pack->holders[i].job == job->id)
                pack->holders[i] = pack->holders[--pack->holder_count];
        close_if_idle(&pack->stream);
    }
}

void shared_packs_start(void)
{
    static struct job_listener listener = {.ended = job_ended};
    jobs_listen(&listener);
    replay_start((struct shared_profiles){shared_listings_list, load});
    preload_start(supply);
    publishing_start();
}
