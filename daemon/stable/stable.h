/* Stable trees as the rest of the daemon sees them. Nothing of them is set up before the first request. */
#ifndef DAEMON_STABLE_STABLE_H
#define DAEMON_STABLE_STABLE_H

#include "daemon/ipc/clients.h"
#include "daemon/ipc/handler.h"

/* Sets stable trees up if need be. False if the caller has been refused. */
bool stable_admit(const struct call *call);

/* The same, but a container is admitted too. The request's paths must then be walked in its view. */
bool stable_admit_viewer(const struct call *call);

/* What follows the first 0 of a question's text. */
const char *stable_trees_in(const struct iol_packet *packet);

void stable_serve_names(const struct call *call);
void stable_serve_job(const struct call *call);
void stable_serve_resolve(const struct call *call);
void stable_serve_let_go(const struct call *call);
void stable_serve_refresh(const struct call *call);
void stable_serve_stored(const struct call *call);
void stable_serve_unstore(const struct call *call);

/* From a client's ring. */
void stable_used(const struct client *client, uint32_t index, unsigned wants);

void stable_read_gauges(void);

/* Whether the daemon is still checking or fetching anything. */
bool stable_busy(void);

void stable_stop(void);

#endif
