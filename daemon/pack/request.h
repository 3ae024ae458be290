/* What packing and unpacking share: the caller, its file, and a lane on which that file may block. */
#ifndef DAEMON_PACK_REQUEST_H
#define DAEMON_PACK_REQUEST_H

#include "daemon/base/lane.h"
#include "daemon/ipc/handler.h"
#include "daemon/pack/tar.h"

struct pack_request {
    struct task task;
    uint64_t connection;
    struct archive archive;
    struct iol_message reply;
    void (*store_opened)(struct pack_request *request);
    char buffer[256 << 10];
};

/*
 * Allocates `size` bytes that begin with a request, and takes the call's descriptor over. `store_opened` is called
 * later, if there is a store. NULL if the caller has been refused.
 */
struct pack_request *pack_request_begin(const struct call *call, size_t size, const char *mode,
                                        void (*store_opened)(struct pack_request *request));

void pack_request_run(struct pack_request *request, void (*run)(struct task *task), void (*done)(struct task *task));

/* Closes the file, replies with the archive's problem or else with `reply`, and frees the request. */
void pack_request_end(struct pack_request *request);

/* The lane of pack_request_run. */
struct lane *pack_request_lane(void);

#endif
