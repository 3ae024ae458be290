#include "daemon/managers/references.h"

#include "daemon/arena/memory.h"
#include "daemon/base/counts.h"
#include "daemon/base/loop.h"
#include "daemon/eviction/replace.h"
#include "daemon/io/fill.h"
#include "daemon/ipc/datagram.h"
#include "daemon/managers/file_policy.h"
#include "daemon/managers/rulebook.h"
#include "daemon/managers/tracing.h"

#define SHORTEST_PAUSE_MS 4
#define LONGEST_PAUSE_MS 32

static uint32_t pause_ms, seen_bits;
static bool active, copies_queued;
static void (*name_used)(const struct client *client, uint32_t index, unsigned wants);

static void drain_on_time(void);
static struct timer draining = {.fire = drain_on_time};

static void expect_more(void)
{
    pause_ms = SHORTEST_PAUSE_MS;
    loop_after(&draining, pause_ms);
}

void references_start(void (*used)(const struct client *client, uint32_t index, unsigned wants))
{
    name_used = used;
}

void references_begin(struct client *client, const struct call *hello, struct iol_message *welcome)
{
    rulebook_refresh();
    const struct job *job = jobs_join(client, hello);
    welcome->welcome.traced = tracing_covers(job);
    welcome->welcome.job_began_ns = job ? job->began_ns : hello->packet->message.stable.began_ns;
    expect_more();
}

/* A client is probably still reading the block that it referred to last. */
static void set_latest(struct client *client, struct slot *slot)
{
    if (client->latest)
        client->latest->readers--;
    client->latest = slot;
    if (slot)
        slot->readers++;
}

void references_apply(struct client *client, struct file *file, uint32_t block, bool read_elsewhere)
{
    struct slot *slot = buffers_find(file, block);
    if (slot && copies_queued) {
        /* The misses before this hit reach the policies first. */
        copies_queued = false;
        uint64_t data_version = file->data_version;
        fill_advance();
        slot = file->data_version == data_version ? buffers_find(file, block) : NULL;
    }
    set_latest(client, slot);
    if (file->data_version) {
        file_policy_refer(client, file);
        tracing_refer(jobs_of(client), file, block);
    }
    if (slot) {
        replace_refer(slot);
    } else if (read_elsewhere) {
        fill_request(file, FILL_BACKGROUND, block, 1, NULL);
        copies_queued = true;
    }
}

/* A filter that is too full would say that everything had been seen. */
static void mark_seen(uint32_t bit)
{
    if (++seen_bits > IOL_SEEN_BITS / 8) {
        seen_bits = 0;
        for (uint32_t i = 0; i < IOL_SEEN_BITS / 8; i++)
            IOL_STORE(tables.seen[i], 0);
    }
    tables.seen[bit % IOL_SEEN_BITS / 8] |= 1U << bit % 8;
}

static void take(struct client *client, struct iol_reference reference)
{
    if (reference.kind == IOL_REFERENCE_SEEN) {
        if (reference.seq & IOL_REFERENCE_NAME)
            name_used(client, reference.block, reference.seq & ~IOL_REFERENCE_NAME);
        else
            mark_seen(reference.block);
        return;
    }
    struct file *file = files_with_seq(reference.seq, IOL_REFERENCE_SEQ_MASK);
    if (file)
        references_apply(client, file, reference.block, reference.kind == IOL_REFERENCE_MISS);
}

static void drain(struct client *client)
{
    struct iol_client_shm *page = client->page;
    uint64_t end = IOL_ACQUIRE(page->references_written), position = client->references_read;
    if (end == position)
        return;
    active = true;
    clients_note_activity();
    expect_more();
    if (end - position > IOL_REFERENCES) {
        uint64_t lost = end - position - IOL_REFERENCES;
        COUNT(REFERENCES_LOST) += lost < UINT32_MAX ? lost : 0;
        position = end - IOL_REFERENCES;
    }
    for (; position != end; position++) {
        struct iol_reference reference = iol_reference_unpack(IOL_LOAD(page->references[position % IOL_REFERENCES]));
        bool written = reference.kind && reference.lap == iol_reference_lap(position);
        bool overtaken = reference.kind && (reference.lap - iol_reference_lap(position)) % 64 < 32;
        if (!written && !overtaken && !client->stalled)
            break;
        if (written)
            take(client, reference);
        else
            COUNT(REFERENCES_LOST)++;
    }
    client->stalled = position != end;
    client->references_read = position;
    IOL_RELEASE(page->references_read, position);
}

void references_finish(struct client *client)
{
    if (IOL_LOAD(client->page->references_written) != client->references_read)
        references_drain();
    client->stalled = true;
    drain(client);
    set_latest(client, NULL);
    jobs_leave(client);
}

/* The oldest client goes first, which keeps the order of commands that ran one after another. */
void references_drain(void)
{
    static struct client *newest_first[IOL_MAX_CLIENTS];
    uint32_t count = 0;
    for (struct client *client = clients_first(); client; client = clients_next(client))
        newest_first[count++] = client;
    while (count)
        drain(newest_first[--count]);
}

static void drain_on_time(void)
{
    /* A miss in a ring may depend on a descriptor that is still in the socket. */
    datagram_receive();
    references_drain();
    pause_ms = active ? SHORTEST_PAUSE_MS : pause_ms < LONGEST_PAUSE_MS ? 2 * pause_ms : LONGEST_PAUSE_MS;
    active = false;
    if (clients_first() && clients_idle())
        loop_at_leisure(&draining);
    else if (clients_first())
        loop_after(&draining, pause_ms);
}
