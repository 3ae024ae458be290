/* Waiting for the daemon: in short slices, for a bounded time, and not at all for one that is stopped. */
#ifndef LIBIOL_SESSION_DEADLINE_H
#define LIBIOL_SESSION_DEADLINE_H

#include <stdbool.h>
#include <stdint.h>

#define IOL_WAIT_SLICE_MS 4

struct iol_deadline {
    int daemon_pid;
    uint32_t deadline_ms;
};

/* False for a while after a wait has been given up, so that a stalled daemon costs little. */
bool iol_deadline_begin(struct iol_deadline *deadline, int daemon_pid);

/* Ask after each slice that brought nothing. */
bool iol_deadline_pending(const struct iol_deadline *deadline);

bool iol_await_socket(const struct iol_deadline *deadline, int socket, short events);

#endif
