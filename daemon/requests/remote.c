#include "daemon/requests/remote.h"

#include <errno.h>

#include "daemon/arena/memory.h"
#include "daemon/coherence/remote.h"
#include "daemon/io/donations.h"
#include "daemon/ipc/clients.h"
#include "daemon/ipc/control.h"
#include "daemon/managers/file_policy.h"
#include "daemon/managers/references.h"

static void answer_client(const struct remote_waiter *waiter, const struct file *file)
{
    (void)file;
    clients_answer(waiter->who, waiter->ticket);
}

enum datagram_outcome remote_serve_offer(struct client *client, struct iol_packet *packet)
{
    remote_offer(client->pid, &packet->message,
                 (struct remote_waiter){answer_client, client->id, packet->message.ticket});
    return DATAGRAM_ANSWERED_LATER;
}

static void answer_offer_call(const struct remote_waiter *waiter, const struct file *file)
{
    if (!file || file->state != IOL_FILE_READY) {
        control_refuse(waiter->who, EINVAL, "%s", iol_counter_table[file ? file->reason : IOL_FALLBACK_FULL].help);
        return;
    }
    struct iol_message reply = {.op = IOL_OP_OFFER_REMOTE, .fetch.seq = IOL_LOAD(tables.files[files_id(file)].seq)};
    control_reply(waiter->who, reply, NULL);
}

void remote_serve_offer_call(const struct call *call)
{
    remote_offer(call->pid, &call->packet->message,
                 (struct remote_waiter){.answer = answer_offer_call, .who = call->connection});
}

static void take(struct iol_packet *packet, enum arrival arrival, const struct fill_waiter *waiter)
{
    const struct iol_message *message = &packet->message;
    donations_take(files_with_seq(message->fetch.seq, UINT64_MAX), packet->fds[0], message->fetch.first,
                   message->fetch.count, arrival, waiter);
    packet->fds[0] = -1;
}

/* The answer says only that the pipe has left the socket: the reader must not wait for memory. */
enum datagram_outcome remote_serve_donation(struct client *client, struct iol_packet *packet)
{
    clients_answer(client->id, packet->message.ticket);
    references_drain();
    struct file *file = files_with_seq(packet->message.fetch.seq, UINT64_MAX);
    if (file)
        file_policy_refer(client, file);
    take(packet, ARRIVAL_REFERENCED, NULL);
    return DATAGRAM_ANSWERED_LATER;
}

static void answer_donation_call(const struct fill_waiter *waiter, uint32_t resident)
{
    control_reply(waiter->who, (struct iol_message){.op = IOL_OP_DONATE, .range.count = resident}, NULL);
}

void remote_serve_donation_call(const struct call *call)
{
    take(call->packet, ARRIVAL_WARMED, &(struct fill_waiter){.answer = answer_donation_call, .who = call->connection});
}
