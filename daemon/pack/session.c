#include "daemon/pack/session.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "daemon/base/container_of.h"
#include "daemon/base/disk.h"
#include "daemon/ipc/control.h"
#include "daemon/stable/copies.h"
#include "daemon/stable/stable.h"
#include "daemon/stable/volumes.h"
#include "protocol/sys.h"

#define THREADS 8

static struct lane *lane;

static void wait_for_turn(struct task *task)
{
    (void)task;
}

/* The store opens on the disk's lane, so a turn there comes after it. */
static void had_turn(struct task *task)
{
    struct session *session = container_of(task, struct session, task);
    if (store_is_opening()) {
        disk_submit(task);
    } else if (store_directory()) {
        session->store_opened(session);
    } else {
        archive_refuse(&session->archive, "there is no usable store; 'iol stat --json' says why");
        session_end(session);
    }
}

struct session *session_begin(const struct call *call, size_t size, const char *mode,
                              void (*store_opened)(struct session *session))
{
    if (!stable_admit(call))
        return NULL;
    volumes_refresh();
    copies_open_store();
    if (!lane)
        lane = lane_new(THREADS);
    struct session *session = lane && disk_start() ? calloc(1, size) : NULL;
    FILE *file = session ? fdopen(call->packet->fds[0], mode) : NULL;
    if (!file) {
        control_refuse(call->connection, session ? errno : ENOMEM, "%s", strerror(session ? errno : ENOMEM));
        free(session);
        return NULL;
    }
    call->packet->fds[0] = -1;
    setvbuf(file, session->buffer, _IOFBF, sizeof session->buffer);
    session->task = (struct task){.run = wait_for_turn, .done = had_turn};
    session->connection = call->connection;
    session->archive.file = file;
    session->reply.op = call->packet->message.op;
    session->store_opened = store_opened;
    disk_submit(&session->task);
    return session;
}

void session_run(struct session *session, void (*run)(struct task *task), void (*done)(struct task *task))
{
    session->task = (struct task){.run = run, .done = done};
    lane_submit(lane, &session->task, URGENCY_DEMAND);
}

static void close_file(struct task *task)
{
    struct session *session = container_of(task, struct session, task);
    if (fclose(session->archive.file))
        archive_refuse(&session->archive, "%s", strerror(errno));
}

static void closed(struct task *task)
{
    struct session *session = container_of(task, struct session, task);
    if (*session->archive.problem)
        control_refuse(session->connection, EINVAL, "%s", session->archive.problem);
    else
        control_reply(session->connection, session->reply, NULL);
    catalog_free(&session->catalog);
    free(session);
}

void session_end(struct session *session)
{
    session_run(session, close_file, closed);
}

int64_t session_real_ns(void)
{
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    return iol_nanoseconds(now);
}
