/* Notes to the daemon. Each takes a new socket: a few microseconds on a miss buy a client with no descriptor. */
#include <errno.h>
#include <poll.h>
#include <sys/socket.h>

#include "libiol/session/deadline.h"
#include "libiol/session/lookup.h"
#include "libiol/session/session.h"
#include "protocol/fault.h"
#include "protocol/runtime_dir.h"
#include "protocol/sys.h"

#define FUTEX_WAIT_SHARED 0

static _Atomic uint32_t last_ticket;

static bool post(const struct iol_patience *patience, struct iol_message message, const struct iol_enclosure *enclosure)
{
    /* A datagram socket does not say whose it is, and the folder may have been removed and its name taken. */
    const char *folder = iol_session_folder();
    if (enclosure && iol_folder_check(folder))
        return false;
    int socket = iol_fault("client-socket") ? -1 : iol_connect(folder, IOL_NOTES_SOCKET, SOCK_DGRAM);
    if (socket < 0)
        return false;
    int error;
    do
        error = iol_send(socket, message, enclosure);
    while (error == -EAGAIN && iol_await_socket(patience, socket, POLLOUT) &&
           !iol_time_reached(iol_now_ms(), patience->deadline_ms));
    iol_close(socket);
    return !error;
}

/* A later ticket in the same place may have overwritten this one's answer; callers check the outcome themselves. */
static bool await_answer(const struct iol_patience *patience, struct iol_session *session, uint32_t ticket)
{
    const struct timespec slice = {.tv_nsec = IOL_WAIT_SLICE_MS * 1000000L};
    _Atomic uint32_t *answer = &session->page->answers[ticket % IOL_TICKETS];
    for (;;) {
        uint32_t seen = IOL_ACQUIRE(*answer);
        if (seen && (int32_t)(seen - ticket) >= 0)
            return true;
        long woken = IOL_SYS(futex, answer, FUTEX_WAIT_SHARED, seen, &slice);
        if (woken != 0 && woken != -EAGAIN && (!iol_daemon_alive(&session->tables) || !iol_patience_lasts(patience)))
            return false;
    }
}

bool iol_session_note_with(struct iol_session *session, struct iol_message message,
                           const struct iol_enclosure *enclosure, bool wait)
{
    struct iol_patience patience;
    if (!iol_patience_begin(&patience, session->daemon_pid) || !iol_session_hold(session))
        return false;
    message.client = session->client;
    while (wait && !message.ticket)
        message.ticket = ++last_ticket;
    bool done = post(&patience, message, enclosure) && (!wait || await_answer(&patience, session, message.ticket));
    iol_session_release(session);
    return done;
}

bool iol_session_note(struct iol_session *session, struct iol_message message, int fd, bool wait)
{
    if (fd < 0)
        return iol_session_note_with(session, message, NULL, wait);
    struct iol_patience patience;
    if (!iol_patience_begin(&patience, session->daemon_pid))
        return false;
    struct iol_enclosure enclosure = {.fd_count = 1, .fds = {iol_handle_of(fd)}};
    bool done = enclosure.fds[0] >= 0 && iol_session_note_with(session, message, &enclosure, wait);
    iol_close(enclosure.fds[0]);
    return done;
}
