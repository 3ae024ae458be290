/*
 * This process's attachment to the daemon: the shared tables and its own page. It is made at the first need and
 * holds no descriptor, so there is nothing for the program to close or to trip over.
 *
 * A session that ends is overlaid with zeros and never unmapped, so a thread that is still inside a hit reads "the
 * daemon is dead" and not a hole.
 */
#ifndef LIBIOL_SESSION_SESSION_H
#define LIBIOL_SESSION_SESSION_H

#include "libiol/session/bulletin.h"
#include "libiol/session/state.h"
#include "libiol/threads.h"
#include "protocol/client_shm.h"
#include "protocol/message.h"

extern __attribute__((visibility("hidden"))) struct iol_session *_Atomic iol_current_session;

/* The session with a live daemon, attaching if need be; NULL if there is none. */
struct iol_session *iol_session(void);

bool iol_session_hold(struct iol_session *session);
void iol_session_release(struct iol_session *session);

/* Ends the session. With `for_good`, no other begins. */
void iol_session_end(bool for_good);

/*
 * Also takes the daemon's memory out of the process at once, leaving private copies of what is pinned, so that no
 * system call is made for it later. With `unmap` it frees the addresses too, if there is no other thread to read them.
 * No journal may be open.
 */
void iol_session_detach(bool for_good, bool unmap);

/* Brackets a fork. These are registered with pthread_atfork; call them only where its handlers do not run. */
void iol_session_before_fork(void);
void iol_session_after_fork(bool in_child);
bool iol_session_forking(void);

/* Before the program can change it. What follows does so too, if need be. */
void iol_session_read_environment(void);

/* The daemon's directory, or NULL if the environment names none that fits. */
const char *iol_session_runtime_dir(void);

/* The daemon's bulletin, without attaching; NULL if there is none. */
static inline struct iol_bulletin *iol_session_bulletin(void)
{
    return iol_bulletin_alerts() & IOL_ALERT_CLOSED ? iol_bulletin_in(iol_session_runtime_dir())
                                                    : IOL_ACQUIRE(iol_mapped_bulletin);
}

/* True if the session or the bulletin, whichever the process has, tells of writes that are held back. */
static inline bool iol_session_knows_of_journals(void)
{
    const struct iol_session *session = IOL_ACQUIRE(iol_current_session);
    return (session && IOL_ACQUIRE(session->tables.header->behind_files)) || iol_bulletin_alerts() & IOL_ALERT_JOURNALS;
}

/* Sends a datagram, with a handle of `fd` unless that is -1. With `wait`, returns when the daemon has answered. */
bool iol_session_send(struct iol_session *session, struct iol_message message, int fd, bool wait);
bool iol_session_send_with(struct iol_session *session, struct iol_message message, const struct iol_payload *payload,
                           bool wait);

/* Tells the daemon, through the ring, of one reference to a block. */
static inline void iol_session_refer(struct iol_session *session, enum iol_reference_kind kind, uint64_t seq,
                                     uint32_t block)
{
    struct iol_client_shm *page = session->page;
    if (IOL_LOAD(session->traced) &&
        IOL_LOAD(page->references_written) - IOL_LOAD(page->references_read) > IOL_REFERENCES / 2)
        iol_session_send(session, (struct iol_message){.op = IOL_OP_DRAIN}, -1, true);
    uint64_t position = iol_add(&page->references_written, 1);
    IOL_STORE(page->references[position % IOL_REFERENCES], iol_reference_pack(kind, position, seq, block));
}

static inline void iol_session_count(struct iol_session *session, enum iol_counter counter, uint64_t amount)
{
    iol_add(&session->page->counters[counter], amount);
}

/* Counts if there is a session, and never begins one. */
static inline void iol_count(enum iol_counter counter, uint64_t amount)
{
    struct iol_session *session = IOL_ACQUIRE(iol_current_session);
    if (session)
        iol_session_count(session, counter, amount);
}

#endif
