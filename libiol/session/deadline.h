/* Waiting for the daemon: in short slices, for a bounded time, and not at all for one that is stopped. */
#ifndef LIBIOL_SESSION_DEADLINE_H
#define LIBIOL_SESSION_DEADLINE_H

#include <stdbool.h>
#include <stdint.h>

#define IOL_WAIT_SLICE_MS 4

struct iol_patience {
    int daemon_pid;
    uint32_t deadline_ms;
};

/* False for a while after a wait has been given up, so that a stalled daemon costs little. */
bool iol_patience_begin(struct iol_patience *patience, int daemon_pid);

/* Ask after each slice that brought nothing. */
bool iol_patience_lasts(const struct iol_patience *patience);

bool iol_await_socket(const struct iol_patience *patience, int socket, short events);

#endif
