/* Datagrams to the daemon. Each takes a new socket: a few microseconds on a miss buy a client with no descriptor. */
#include <errno.h>
#include <poll.h>
#include <sys/socket.h>

#include "libiol/meter/clock.h"
#include "libiol/session/deadline.h"
#include "libiol/session/lookup.h"
#include "libiol/session/session.h"
#include "protocol/fault.h"
#include "protocol/filesystem.h"
#include "protocol/runtime_dir.h"
#include "protocol/sys.h"

#define FUTEX_WAIT_SHARED 0

static _Atomic uint32_t last_ticket;

static bool post(const struct iol_deadline *deadline, struct iol_message message, const struct iol_payload *payload)
{
    /* A datagram socket does not say whose it is, and the directory may have been removed and its name taken. */
    const char *directory = iol_session_runtime_dir();
    if (payload && iol_runtime_dir_check(directory))
        return false;
    int socket = iol_fault("client-socket") ? -1 : iol_connect(directory, IOL_DATAGRAM_SOCKET, SOCK_DGRAM);
    if (socket < 0)
        return false;
    int error;
    do
        error = iol_send(socket, message, payload);
    while (error == -EAGAIN && iol_await_socket(deadline, socket, POLLOUT) &&
           !iol_time_reached(iol_now_ms(), deadline->deadline_ms));
    iol_close(socket);
    return !error;
}

/* A later ticket in the same place may have overwritten this one's answer; callers check the outcome themselves. */
static bool await_answer(const struct iol_deadline *deadline, struct iol_session *session, uint32_t ticket)
{
    const struct timespec slice = {.tv_nsec = IOL_WAIT_SLICE_MS * 1000000L};
    _Atomic uint32_t *answer = &session->page->answers[ticket % IOL_TICKETS];
    for (;;) {
        uint32_t seen = IOL_ACQUIRE(*answer);
        if (seen && (int32_t)(seen - ticket) >= 0)
            return true;
        long woken = IOL_SYS(futex, answer, FUTEX_WAIT_SHARED, seen, &slice);
        if (woken != 0 && woken != -EAGAIN && (!iol_daemon_alive(&session->tables) || !iol_deadline_pending(deadline)))
            return false;
    }
}

bool iol_session_send_with(struct iol_session *session, struct iol_message message, const struct iol_payload *payload,
                           bool wait)
{
    struct iol_deadline deadline;
    if (!iol_deadline_begin(&deadline, session->daemon_pid) || !iol_session_hold(session))
        return false;
    message.client = session->client;
    while (wait && !message.ticket)
        message.ticket = ++last_ticket;
    bool done = IOL_TIMED(IOL_READING, post(&deadline, message, payload) &&
                                           (!wait || await_answer(&deadline, session, message.ticket)));
    iol_session_release(session);
    return done;
}

bool iol_session_send(struct iol_session *session, struct iol_message message, int fd, bool wait)
{
    if (fd < 0)
        return iol_session_send_with(session, message, NULL, wait);
    struct iol_deadline deadline;
    if (iol_is_remote(fd) || !iol_deadline_begin(&deadline, session->daemon_pid))
        return false;
    struct iol_payload payload = {.fd_count = 1, .fds = {iol_handle_of(fd)}};
    bool done = payload.fds[0] >= 0 && iol_session_send_with(session, message, &payload, wait);
    iol_close(payload.fds[0]);
    return done;
}
