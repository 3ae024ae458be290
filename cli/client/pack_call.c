#include "cli/client/pack_call.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "cli/client/control.h"
#include "common/fail.h"
#include "common/size.h"
#include "protocol/stable.h"
#include "protocol/sys.h"

struct iol_message pack_call(enum iol_op op, const char *file, int fd, const char *text, size_t text_length)
{
    struct iol_packet reply;
    struct iol_payload payload = {.text = text, .text_length = text_length, .fd_count = 1, .fds = {fd}};
    int connection = control_connect_or_start();
    if (connection < 0)
        exit(EXIT_FAILURE);
    int error = control_call(connection, (struct iol_message){.op = IOL_OP_HOLD}, NULL, &reply);
    if (!error)
        error = control_call(connection, (struct iol_message){.op = op, .stable.view = iol_stable_view()}, &payload,
                             &reply);
    while (error == -ETIMEDOUT && !iol_process_stopped(iol_peer(connection)))
        error = control_await(connection, &reply, -1);
    if (error > 0)
        fail("cannot %s '%s': %s", op == IOL_OP_PACK ? "make" : "unpack", file, reply.text);
    if (error)
        control_fail(error, &reply);
    return reply.message;
}

void pack_print(const char *verb, const struct iol_message *reply)
{
    printf("%s %" PRIu32 " names and %" PRIu32 " copies, %s\n", verb, reply->packed.names, reply->packed.copies,
           size_format(reply->packed.bytes).text);
}
