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

#define NOTES_AT_ONCE 32

static enum note_outcome (*handlers[IOL_OPS])(struct client *client, struct iol_packet *packet);
static int notes;
static uid_t owner;

void notes_serve(enum iol_op op, enum note_outcome (*handler)(struct client *client, struct iol_packet *packet))
{
    handlers[op] = handler;
}

static void dispatch(struct iol_packet *packet)
{
    const struct iol_message *note = &packet->message;
    if ((uid_t)packet->uid != owner || note->op >= IOL_OPS || !handlers[note->op]) {
        COUNT(BAD_MESSAGES)++;
        return;
    }
    struct client *client = clients_find(note->client);
    if (client && handlers[note->op](client, packet) == NOTE_DONE)
        clients_answer(note->client, note->ticket);
}

void notes_receive(void)
{
    static struct iol_packet packet;
    for (int i = 0; i < NOTES_AT_ONCE; i++) {
        int error = iol_receive(notes, &packet);
        if (error == -EAGAIN)
            return;
        if (error)
            COUNT(BAD_MESSAGES)++;
        else
            dispatch(&packet);
        iol_packet_close(&packet);
    }
}

static void notes_waiting(struct reaction *self)
{
    (void)self;
    notes_receive();
}

void notes_start(void)
{
    static struct reaction on_note = {notes_waiting};
    owner = getuid();
    notes = home_bind(IOL_NOTES_SOCKET, SOCK_DGRAM);
    if (setsockopt(notes, SOL_SOCKET, SO_PASSCRED, &(int){1}, sizeof(int)) || !loop_watch(notes, &on_note))
        fail("cannot listen in IOL_DIR '%s': %s", home_path, strerror(errno));
}
