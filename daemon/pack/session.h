/* What packing and unpacking share: the caller, its file, and a lane on which that file may block. */
#ifndef DAEMON_PACK_SESSION_H
#define DAEMON_PACK_SESSION_H

#include "daemon/base/lane.h"
#include "daemon/ipc/handler.h"
#include "daemon/pack/archive.h"

struct session {
    struct task task;
    uint64_t connection;
    struct archive archive;
    struct catalog catalog;
    struct iol_message reply;
    void (*store_opened)(struct session *session);
    char buffer[256 << 10];
};

/*
 * Allocates `size` bytes that begin with a session, and takes the call's descriptor over. `store_opened` is called
 * later, if there is a store. NULL if the caller has been refused.
 */
struct session *session_begin(const struct call *call, size_t size, const char *mode,
                              void (*store_opened)(struct session *session));

void session_run(struct session *session, void (*run)(struct task *task), void (*done)(struct task *task));

/* Closes the file, replies with the archive's problem or else with `reply`, and frees the session. */
void session_end(struct session *session);

int64_t session_real_ns(void);

#endif
