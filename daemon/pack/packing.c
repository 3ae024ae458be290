/*
 * Making a pack. The store may hold copies and profiles from earlier daemons, whose names the table lacks, so those
 * names are checked first. Then the catalog is made from the table in one turn of the loop, and a thread writes it out.
 */
#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "common/mounts.h"
#include "daemon/base/container_of.h"
#include "daemon/coherence/doorbell.h"
#include "daemon/managers/references.h"
#include "daemon/pack/pack.h"
#include "daemon/pack/request.h"
#include "daemon/pack/writer.h"
#include "daemon/stable/prefetch.h"
#include "protocol/sys.h"

#define NAME_WANTS (IOL_WANT_NOFOLLOW | IOL_WANT_LISTING | IOL_WANT_PASSAGE)

struct packing {
    struct pack_request request;
    char paths[IOL_MAX_TEXT + 2]; /* each is terminated, and an empty one ends them */
    char trees[IOL_MAX_TEXT + 1];
    struct path_list to_check;

    struct packed_profile profiles[CATALOG_MOST_PROFILES];
    uint32_t profile_count;

    struct pack_writer writer;
};

static const char *next_path(const char *path)
{
    return path + strlen(path) + 1;
}

static bool is_wanted(const struct packing *packing, const char *path)
{
    const char *top = packing->paths;
    while (*top && !path_within(path, top))
        top = next_path(top);
    return *top;
}

static void finish(struct packing *packing)
{
    for (uint32_t i = 0; i < packing->profile_count; i++)
        free((char *)packing->profiles[i].bytes);
    path_list_free(&packing->to_check);
    pack_writer_free(&packing->writer);
    pack_request_end(&packing->request);
}

static void give_up(struct packing *packing, const char *why)
{
    archive_refuse(&packing->request.archive, "%s", why);
    finish(packing);
}

static void write_pack(struct task *task)
{
    struct packing *packing = container_of(task, struct packing, request.task);
    if (pack_writer_parse(&packing->writer, &packing->request.archive))
        pack_writer_write(&packing->writer, &packing->request.archive);
}

static void written(struct task *task)
{
    struct packing *packing = container_of(task, struct packing, request.task);
    packing->request.reply.packed.copies = packing->writer.copies;
    packing->request.reply.packed.bytes = packing->writer.bytes;
    finish(packing);
}

static void planned(struct pack_writer *writer)
{
    pack_request_run(&container_of(writer, struct packing, writer)->request, write_pack, written);
}

static void checked(const struct batch_plan *plan, uint32_t resolved)
{
    (void)resolved;
    struct packing *packing = (struct packing *)(uintptr_t)plan->context;
    struct pack_writer *writer = &packing->writer;
    doorbell_catch_up();
    if (!pack_writer_begin(writer)) {
        give_up(packing, strerror(ENOMEM));
        return;
    }
    for (const char *path = packing->paths; *path; path = next_path(path))
        name_export_tree(&writer->export, path);
    for (uint32_t i = 0; i < packing->profile_count; i++)
        catalog_put_profile(writer->to, &packing->profiles[i]);
    packing->request.reply.packed.names = writer->export.count - writer->export.trees;
    packing->request.reply.packed.left_out = writer->export.racy;
    writer->planned = planned;
    if (packing->request.reply.packed.names)
        pack_writer_plan(writer);
    else
        give_up(packing, "nothing is cached there; run a job with --stable first, or 'iol warm --stable'");
}

static void copies_listed(void *context, const struct stored_file *files, size_t count)
{
    struct packing *packing = context;
    for (size_t i = 0; i < count; i++)
        if (is_wanted(packing, files[i].path))
            path_list_add(&packing->to_check, IOL_WANT_NOFOLLOW | IOL_WANT_AHEAD, files[i].path);
    for (const char *path = packing->paths; *path; path = next_path(path))
        name_export_prepare(path, &packing->to_check);

    struct path_list paths = packing->to_check;
    packing->to_check = (struct path_list){0};
    batch_begin(&(struct batch_plan){.trees = packing->trees,
                                     .since_ns = IOL_NEVER + 1,
                                     .job = iol_boot_ns(),
                                     .urgency = URGENCY_AHEAD,
                                     .missed = prefetch_list_if_cheaper,
                                     .done = checked,
                                     .context = (uintptr_t)packing},
                paths);
}

/* A profile goes into the pack without the paths that were not asked for. */
static void profile_found(void *context, uint64_t key, char *bytes, size_t length)
{
    struct packing *packing = context;
    struct path_list all = path_list_from(bytes, length), kept = {0};
    size_t position = 0;
    unsigned wants;
    for (const char *path; (path = path_list_next(&all, &position, &wants));)
        if (is_wanted(packing, path) && path_list_add(&kept, wants, path))
            path_list_add(&packing->to_check, wants & NAME_WANTS, path);
    path_list_free(&all);
    if (kept.length && packing->profile_count < CATALOG_MOST_PROFILES)
        packing->profiles[packing->profile_count++] = (struct packed_profile){key, kept.bytes, kept.length};
    else
        path_list_free(&kept);
}

static void profiles_found(void *packing)
{
    if (!store_list("/", copies_listed, packing))
        give_up(packing, strerror(ENOMEM));
}

static void store_opened(struct pack_request *request)
{
    references_drain();
    profiles_save();
    if (!store_load_records(profile_found, profiles_found, request))
        give_up(container_of(request, struct packing, request), strerror(ENOMEM));
}

void pack_serve(const struct call *call)
{
    struct pack_request *request = pack_request_begin(call, sizeof(struct packing), "w", store_opened);
    if (!request)
        return;
    struct packing *packing = container_of(request, struct packing, request);
    size_t trees_size = strlen(call->packet->text) + 1, size = call->packet->text_length + 1;
    memcpy(packing->trees, call->packet->text, trees_size);
    memcpy(packing->paths, call->packet->text + trees_size, size - trees_size);
}
