#include "daemon/pack/request.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "daemon/base/container_of.h"
#include "daemon/base/disk.h"
#include "daemon/ipc/control.h"
#include "daemon/stable/copies.h"
#include "daemon/stable/places.h"
#include "daemon/stable/stable.h"

#define THREADS 8

static struct lane *lane;

struct lane *pack_request_lane(void)
{
    return lane;
}

static void wait_for_turn(struct task *task)
{
    (void)task;
}

/* The store opens on the disk's lane, so a turn there comes after it. */
static void had_turn(struct task *task)
{
    struct pack_request *request = container_of(task, struct pack_request, task);
    if (store_is_opening()) {
        disk_submit(task);
    } else if (store_directory()) {
        request->store_opened(request);
    } else {
        archive_refuse(&request->archive, "there is no usable store; 'iol stat --json' says why");
        pack_request_end(request);
    }
}

struct pack_request *pack_request_begin(const struct call *call, size_t size, const char *mode,
                                        void (*store_opened)(struct pack_request *request))
{
    if (!stable_admit(call))
        return NULL;
    mount_table_refresh();
    copies_open_store();
    if (!lane)
        lane = lane_new(THREADS);
    struct pack_request *request = lane && disk_start() ? calloc(1, size) : NULL;
    FILE *file = request ? fdopen(call->packet->fds[0], mode) : NULL;
    if (!file) {
        control_refuse(call->connection, request ? errno : ENOMEM, "%s", strerror(request ? errno : ENOMEM));
        free(request);
        return NULL;
    }
    call->packet->fds[0] = -1;
    setvbuf(file, request->buffer, _IOFBF, sizeof request->buffer);
    request->task = (struct task){.run = wait_for_turn, .done = had_turn};
    request->connection = call->connection;
    request->archive.file = file;
    request->reply.op = call->packet->message.op;
    request->store_opened = store_opened;
    disk_submit(&request->task);
    return request;
}

void pack_request_run(struct pack_request *request, void (*run)(struct task *task), void (*done)(struct task *task))
{
    request->task = (struct task){.run = run, .done = done};
    lane_submit(lane, &request->task, URGENCY_DEMAND);
}

static void close_file(struct task *task)
{
    struct pack_request *request = container_of(task, struct pack_request, task);
    if (fclose(request->archive.file))
        archive_refuse(&request->archive, "%s", strerror(errno));
}

static void closed(struct task *task)
{
    struct pack_request *request = container_of(task, struct pack_request, task);
    if (*request->archive.problem)
        control_refuse(request->connection, EINVAL, "%s", request->archive.problem);
    else
        control_reply(request->connection, request->reply, NULL);
    free(request);
}

void pack_request_end(struct pack_request *request)
{
    pack_request_run(request, close_file, closed);
}
