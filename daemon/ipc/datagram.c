#include "daemon/ipc/datagram.h"

#include <errno.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "common/fail.h"
#include "daemon/base/counts.h"
#include "daemon/base/loop.h"
#include "daemon/base/runtime_dir.h"
#include "protocol/runtime_dir.h"

#define DATAGRAMS_AT_ONCE 32

static const struct handler *handlers;
static int datagrams;
static uid_t owner;

static void dispatch(struct iol_packet *packet)
{
    const struct iol_message *datagram = &packet->message;
    if ((uid_t)packet->uid != owner || datagram->op >= IOL_OPS || !handlers[datagram->op].datagram) {
        COUNT(BAD_MESSAGES)++;
        return;
    }
    struct client *client = clients_find(datagram->client);
    if (client && handlers[datagram->op].datagram(client, packet) == DATAGRAM_DONE)
        clients_answer(datagram->client, datagram->ticket);
}

void datagram_receive(void)
{
    static struct iol_packet packet;
    for (int i = 0; i < DATAGRAMS_AT_ONCE; i++) {
        int error = iol_receive(datagrams, &packet);
        if (error == -EAGAIN)
            return;
        if (error)
            COUNT(BAD_MESSAGES)++;
        else
            dispatch(&packet);
        iol_packet_close(&packet);
    }
}

static void datagram_waiting(struct reaction *self)
{
    (void)self;
    datagram_receive();
}

void datagram_start(const struct handler by_op[IOL_OPS])
{
    static struct reaction on_datagram = {datagram_waiting};
    handlers = by_op;
    owner = getuid();
    datagrams = runtime_dir_bind(IOL_DATAGRAM_SOCKET, SOCK_DGRAM);
    if (setsockopt(datagrams, SOL_SOCKET, SO_PASSCRED, &(int){1}, sizeof(int)) || !loop_watch(datagrams, &on_datagram))
        fail("cannot listen in IOL_DIR '%s': %s", runtime_dir_path, strerror(errno));
}
