/* What a session holds. session.c owns it; detach.c takes its memory away. */
#ifndef LIBIOL_SESSION_STATE_H
#define LIBIOL_SESSION_STATE_H

#include <stdbool.h>

#include "protocol/client_shm.h"
#include "protocol/layout.h"

struct iol_mapping;

struct iol_session {
    struct iol_tables tables;
    struct iol_client_shm *page;
    /* Atomic, since a thread that is late in a hit may read them while the slot begins its next session. */
    _Atomic uint64_t client;
    _Atomic int64_t job_began_ns;
    _Atomic uint32_t pin_limit;
    _Atomic bool traced;
    _Atomic int daemon_pid;
    struct iol_mapping *_Atomic mapping;
    _Atomic uint32_t holds; /* one for each pin, and one while it is the current session */
    _Atomic uint32_t pin_hint;
    _Atomic bool frozen; /* shared with a forked process, so its pins are never cleared */
    _Atomic bool in_use;
    struct iol_session *next_detached;
};

#endif
