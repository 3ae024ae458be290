#include "daemon/requests/fetch.h"

#include "daemon/arena/memory.h"
#include "daemon/coherence/coherence.h"
#include "daemon/coherence/doorbell.h"
#include "daemon/io/fill.h"
#include "daemon/ipc/datagram.h"
#include "daemon/managers/references.h"
#include "daemon/tables/handles.h"

/* Those of a small file that is taken whole. */
#define MOST_READ_ELSEWHERE 64

/* The queues are shared, so one client may have only this many requests in them. Past that it uses the kernel. */
#define MOST_REQUESTS 128
#define MOST_REQUESTS_FOR_AHEAD 32

static uint32_t requests[IOL_MAX_CLIENTS];

static uint32_t least(uint32_t a, uint32_t b)
{
    return a < b ? a : b;
}

static void answer(const struct fill_waiter *waiter, uint32_t resident)
{
    (void)resident;
    requests[waiter->who % IOL_MAX_CLIENTS]--;
    clients_answer(waiter->who, waiter->ticket);
}

static void queue(const struct client *client, struct file *file, const struct iol_message *datagram)
{
    uint32_t *pending = &requests[client->id % IOL_MAX_CLIENTS], window = IOL_LOAD(tables.header->window_blocks);
    uint32_t first = datagram->fetch.first, count = least(datagram->fetch.count, least(window, IOL_MOST_DEMANDED));
    if (*pending >= MOST_REQUESTS) {
        clients_answer(client->id, datagram->ticket);
        return;
    }
    ++*pending;
    fill_request(file, FILL_DEMAND, first, count, &(struct fill_waiter){answer, client->id, datagram->ticket});
    if (*pending >= MOST_REQUESTS_FOR_AHEAD || handles_scarce())
        return;
    ++*pending;
    fill_request(file, FILL_AHEAD, first + count, least(datagram->fetch.ahead, window),
                 &(struct fill_waiter){answer, client->id, 0});
}

enum datagram_outcome fetch_serve(struct client *client, struct iol_packet *packet)
{
    const struct iol_message *datagram = &packet->message;
    struct file *file =
        packet->fds[0] >= 0 ? coherence_offer(packet->fds[0], false) : files_with_seq(datagram->fetch.seq, UINT64_MAX);
    if (!file || file->state != IOL_FILE_READY)
        return DATAGRAM_DONE;
    /* The policies choose victims knowing all that came before this miss. */
    uint64_t data_version = file->data_version;
    references_drain();

    if (datagram->fetch.in_page_cache) {
        for (uint32_t i = 0;
             i < least(datagram->fetch.count, MOST_READ_ELSEWHERE) && file->data_version == data_version; i++)
            references_apply(client, file, datagram->fetch.first + i, true);
        return DATAGRAM_DONE;
    }
    if (file->data_version != data_version)
        return DATAGRAM_DONE;
    queue(client, file, datagram);
    fill_advance();
    return DATAGRAM_ANSWERED_LATER;
}

enum datagram_outcome fetch_serve_drain(struct client *client, struct iol_packet *packet)
{
    (void)client, (void)packet;
    doorbell_catch_up();
    references_drain();
    return DATAGRAM_DONE;
}
