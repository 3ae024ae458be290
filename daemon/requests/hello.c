#include "daemon/requests/hello.h"

#include <errno.h>

#include "daemon/arena/memory.h"
#include "daemon/base/counts.h"
#include "daemon/base/limits.h"
#include "daemon/base/problems.h"
#include "daemon/ipc/clients.h"
#include "daemon/ipc/control.h"
#include "daemon/managers/references.h"
#include "daemon/tables/buffer_refs.h"

void hello_serve(const struct call *call)
{
    if (!limits_let_map(call->pid, memory_bytes()))
        problems_note(PROBLEM_ADDRESS_SPACE, NULL);
    bool room = clients_make_room(call->pid);
    void *page = NULL;
    int page_fd = room ? clients_map_memory(call->packet->fds[0], sizeof(struct iol_client_shm), &page) : -1;
    if (page_fd < 0) {
        COUNT(CLIENTS_REFUSED)++;
        control_refuse(call->connection, room ? EINVAL : EUSERS, "%s",
                       room ? "the client's page cannot be mapped" : "there are too many clients");
        return;
    }
    struct client *client = clients_enrol(page, page_fd, call->pid, buffer_refs_per_client());
    struct iol_message reply = {.op = IOL_OP_HELLO};
    reply.welcome.client = client->id;
    reply.welcome.instance = tables.header->instance;
    reply.welcome.map_bytes = memory_bytes();
    reply.welcome.pin_limit = client->pin_limit;
    references_begin(client, call, &reply);
    control_reply(call->connection, reply, &(struct iol_payload){.fd_count = 1, .fds = {memory_client_fd()}});
}
