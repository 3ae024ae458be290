/* This process's mapping of the daemon's bulletin. It is made at the first need, and its address never changes. */
#ifndef LIBIOL_SESSION_BULLETIN_H
#define LIBIOL_SESSION_BULLETIN_H

#include "protocol/bulletin.h"

extern __attribute__((visibility("hidden"))) struct iol_bulletin *_Atomic iol_mapped_bulletin;

/* The bulletin in the daemon's `directory`, mapping it if need be; NULL if no daemon keeps one. */
struct iol_bulletin *iol_bulletin_in(const char *directory);

/* For a process that may no longer be the daemon's user. */
void iol_bulletin_forget(void);

/* Makes no system call. */
static inline uint32_t iol_bulletin_alerts(void)
{
    struct iol_bulletin *bulletin = IOL_ACQUIRE(iol_mapped_bulletin);
    return bulletin ? IOL_ACQUIRE(bulletin->alerts) : IOL_ALERT_CLOSED;
}

#endif
