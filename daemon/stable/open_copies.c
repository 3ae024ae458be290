#include "daemon/stable/open_copies.h"

#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "cache/map.h"
#include "daemon/base/container_of.h"
#include "daemon/base/loop.h"
#include "daemon/base/mount_table.h"
#include "daemon/coherence/doorbell.h"
#include "daemon/coherence/lifecycle.h"
#include "daemon/coherence/remote.h"
#include "daemon/ipc/clients.h"
#include "daemon/managers/references.h"
#include "daemon/stable/copies.h"
#include "daemon/stable/name_heap.h"
#include "daemon/stable/prefetch.h"
#include "daemon/stable/touches.h"
#include "daemon/store/check_ahead.h"
#include "daemon/store/donation.h"
#include "daemon/store/range_fetch.h"
#include "daemon/tables/handles.h"
#include "protocol/stored.h"

/* The daemon keeps an original open for this long after a reader has last asked for pages. */
#define FETCH_IDLE_MS 200

struct open_copy {
    struct file *file;
    struct store_parts *parts;
    struct check_ahead checks;
    struct range_fetch *fetch;
    uint64_t fetch_used_ms, bytes_read;
    LIST_ENTRY(open_copy) link;
    char path[];
};

/* An offer on its way: the record is made, then the store opens, then the copy's map is loaded. */
struct offer {
    uint64_t client;
    uint32_t ticket;
    struct iol_stored_offer stored;
    struct file *file;
    uint64_t data_version;
    struct waiter waiter;
    struct parts_task loading;
};

static LIST_HEAD(, open_copy) tied = LIST_HEAD_INITIALIZER(tied);
static struct map by_copy; /* to the id of the one record that has it */

static void end_idle_fetches(void);
static struct timer ending_fetches = {.fire = end_idle_fetches};

static void end_fetch(struct open_copy *open)
{
    if (!open->fetch)
        return;
    range_fetch_drop(open->fetch, RANGE_EXPECTED);
    range_fetch_end(open->fetch, NULL, NULL);
    open->fetch = NULL;
}

void open_copies_untie(struct file *file)
{
    struct open_copy *open = file->open_copy;
    if (!open)
        return;
    file->open_copy = NULL;
    file->parts = NULL;
    file->chunk_map = 0;
    files_publish(file);
    handles_detach(file);
    map_remove(&by_copy, store_parts_map(open->parts)->copy);
    LIST_REMOVE(open, link);
    end_fetch(open);
    store_parts_release(open->parts);
    free(open);
}

static void copy_lost(const struct copy *copy, bool damaged)
{
    uint32_t id = map_get(&by_copy, copy->id);
    if (id != MAP_ABSENT && damaged)
        lifecycle_decline(files_at(id), IOL_FALLBACK_CHANGING, 0);
    else if (id != MAP_ABSENT)
        open_copies_untie(files_at(id));
}

/* A record with a copy never expires, since a mapping may depend on it without a word. */
static void job_ended(struct job *job)
{
    (void)job;
    while (!jobs_any() && !LIST_EMPTY(&tied))
        open_copies_untie(LIST_FIRST(&tied)->file);
}

static void *allocate_map(size_t bytes)
{
    uint32_t unit = name_heap_allocate(bytes);
    return unit ? name_heap_at(unit) : NULL;
}

static void free_map(void *map, size_t bytes)
{
    name_heap_free(name_heap_unit_of(map), bytes);
}

void open_copies_start(void)
{
    static struct job_listener listener = {.ended = job_ended};
    jobs_listen(&listener);
    copies_start(copy_lost);
    store_parts_start((struct store_map_memory){allocate_map, free_map});
}

static void tie(struct file *file, struct store_parts *parts, const char *path)
{
    const struct copy *copy = store_parts_copy(parts);
    if (!copy || file->parts == parts)
        return;
    open_copies_untie(file);
    copy_lost(copy, false);
    size_t path_size = strlen(path) + 1;
    struct open_copy *open = malloc(sizeof *open + path_size);
    if (!open || !map_put(&by_copy, copy->id, files_id(file))) {
        free(open);
        return;
    }
    *open = (struct open_copy){.file = file, .parts = store_parts_hold(parts)};
    memcpy(open->path, path, path_size);
    LIST_INSERT_HEAD(&tied, open, link);
    file->open_copy = open;
    file->parts = parts;
    file->chunk_map = name_heap_unit_of(store_parts_map(parts));
    files_publish(file);
}

static void answer_offer(struct offer *offer)
{
    clients_answer(offer->client, offer->ticket);
    free(offer);
}

static bool is_current(const struct offer *offer)
{
    return offer->file->data_version == offer->data_version && offer->file->state == IOL_FILE_READY;
}

static void conclude_offer(struct offer *offer, struct store_parts *parts)
{
    if (is_current(offer))
        tie(offer->file, parts, offer->stored.path);
    answer_offer(offer);
}

static void map_loaded(struct parts_task *task)
{
    conclude_offer(container_of(task, struct offer, loading), task->parts);
}

static void find_copy(struct waiter *waiter)
{
    struct offer *offer = container_of(waiter, struct offer, waiter);
    struct pending *opening = copies_store_opening();
    if (opening) {
        pending_await(opening, waiter, URGENCY_AHEAD);
        return;
    }
    const struct client *client = clients_find(offer->client);
    struct store_parts *parts = client && is_current(offer) ? copies_open(offer->stored.path, &offer->stored.attributes,
                                                                          profiles_terms(jobs_of(client)))
                                                            : NULL;
    if (!parts) {
        answer_offer(offer);
        return;
    }
    offer->loading = (struct parts_task){.done = map_loaded};
    if (store_parts_loaded(parts))
        conclude_offer(offer, parts);
    else
        store_parts_submit(parts, &offer->loading, 0, NULL, URGENCY_DEMAND);
    store_parts_release(parts);
}

static void record_made(const struct remote_waiter *waiter, const struct file *file)
{
    struct offer *offer = (struct offer *)(uintptr_t)waiter->who;
    const struct iol_metadata *attributes = &offer->stored.attributes;
    if (!file || file->size != attributes->size || file->ctime_ns != attributes->ctime_ns) {
        answer_offer(offer);
        return;
    }
    offer->file = files_at(files_id(file));
    offer->data_version = file->data_version;
    find_copy(&offer->waiter);
}

enum datagram_outcome open_copies_serve_offer(struct client *client, struct iol_packet *packet)
{
    bool is_sound = names && packet->text_length > offsetof(struct iol_stored_offer, path) &&
                    packet->text_length < sizeof(struct iol_stored_offer);
    struct offer *offer = is_sound ? calloc(1, sizeof *offer) : NULL;
    if (!offer)
        return DATAGRAM_DONE;
    offer->client = client->id;
    offer->ticket = packet->message.ticket;
    offer->waiter.wake = find_copy;
    memcpy(&offer->stored, packet->text, packet->text_length);
    remote_offer(client->pid, &packet->message, (struct remote_waiter){.answer = record_made, .who = (uintptr_t)offer});
    return DATAGRAM_ANSWERED_LATER;
}

static struct open_copy *named_in(const struct iol_packet *packet)
{
    const struct file *file = files_with_seq(packet->message.stored.seq, UINT64_MAX);
    return file ? file->open_copy : NULL;
}

static struct iol_range range_in(const struct iol_packet *packet, const struct open_copy *open)
{
    return iol_pages_around((struct iol_range){packet->message.stored.start, packet->message.stored.end},
                            open->file->size);
}

static struct store_reply reply_to(const struct client *client, const struct iol_packet *packet)
{
    return (struct store_reply){clients_answer, client->id, packet->message.ticket};
}

enum datagram_outcome open_copies_serve_check(struct client *client, struct iol_packet *packet)
{
    struct open_copy *open = named_in(packet);
    if (!open)
        return DATAGRAM_DONE;
    store_check_for_reader(open->parts, &open->checks, range_in(packet, open), reply_to(client, packet));
    return DATAGRAM_ANSWERED_LATER;
}

static void end_idle_fetches(void)
{
    struct open_copy *open;
    LIST_FOREACH (open, &tied, link) {
        if (loop_now_ms() - open->fetch_used_ms >= FETCH_IDLE_MS)
            end_fetch(open);
        if (open->fetch)
            loop_after(&ending_fetches, FETCH_IDLE_MS);
    }
}

static void fetch_pages(struct open_copy *open, enum range_kind kind, const struct iol_range *ranges, size_t count)
{
    struct lane *lane = open->fetch ? NULL : mount_table_device_lane(open->file->device);
    if (lane)
        open->fetch = range_fetch_begin(open->parts, open->path, lane);
    for (size_t i = 0; open->fetch && i < count; i++)
        range_fetch_add(open->fetch, kind, ranges[i]);
    open->fetch_used_ms = loop_now_ms();
    loop_after(&ending_fetches, FETCH_IDLE_MS);
}

static void note_read(const struct client *client, struct open_copy *open, const struct iol_range *ranges, size_t count)
{
    uint64_t size = open->file->size, before = open->bytes_read;
    if (size > IOL_LARGEST_STAND_IN)
        return;
    copies_note_parts(open->path);
    for (size_t i = 0; i < count; i++)
        open->bytes_read += ranges[i].end - ranges[i].start;
    if (before < size && open->bytes_read >= size)
        prefetch_read_whole(jobs_of(client), open->path);
}

enum datagram_outcome open_copies_serve_pages(struct client *client, struct iol_packet *packet)
{
    /* Pages that were read after a write are not the copy's. */
    doorbell_catch_up();
    struct open_copy *open = named_in(packet);
    struct iol_range ranges[IOL_MOST_RANGES];
    size_t count = MIN(packet->text_length / sizeof *ranges, IOL_MOST_RANGES);
    if (!open)
        return DATAGRAM_DONE;
    memcpy(ranges, packet->text, count * sizeof *ranges);
    note_read(client, open, ranges, count);
    if (packet->fds[0] < 0) {
        fetch_pages(open, RANGE_READ, ranges, count);
        return DATAGRAM_DONE;
    }
    store_take_donation(open->parts, packet->fds[0], ranges, count, reply_to(client, packet));
    packet->fds[0] = -1;
    return DATAGRAM_ANSWERED_LATER;
}

enum datagram_outcome open_copies_serve_expected(struct client *client, struct iol_packet *packet)
{
    (void)client;
    struct open_copy *open = named_in(packet);
    if (open) {
        struct iol_range range = range_in(packet, open);
        fetch_pages(open, RANGE_EXPECTED, &range, 1);
    }
    return DATAGRAM_DONE;
}

enum datagram_outcome open_copies_serve_mapped(struct client *client, struct iol_packet *packet)
{
    const struct open_copy *open = named_in(packet);
    if (!open)
        return DATAGRAM_DONE;
    struct touched_mapping mapping = {client->pid, packet->message.stored.address, range_in(packet, open)};
    touches_follow(open->parts, open->path, mapping, reply_to(client, packet));
    return DATAGRAM_ANSWERED_LATER;
}
