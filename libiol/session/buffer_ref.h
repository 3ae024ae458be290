/* Pins: entries in this process's page that keep the daemon from reusing a buffer. They survive fork. */
#ifndef LIBIOL_SESSION_BUFFER_REF_H
#define LIBIOL_SESSION_BUFFER_REF_H

#include <stdbool.h>
#include <stdint.h>

struct iol_session;

struct iol_buffer_ref {
    struct iol_session *session; /* NULL when nothing is pinned */
    uint32_t slot;
};

/* The caller must then check that the buffer still has the generation it wants. False at the limit. */
bool iol_buffer_ref_take(struct iol_session *session, uint32_t buffer, struct iol_buffer_ref *pin);
void iol_buffer_ref_drop(struct iol_buffer_ref *pin);

#endif
