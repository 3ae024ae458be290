/* This process's job, and its mapping of the daemon's table of names, which is made at the first path in a tree. */
#ifndef LIBIOL_NAMES_ATTACHMENT_H
#define LIBIOL_NAMES_ATTACHMENT_H

#include "libiol/session/session.h"
#include "protocol/names.h"

#pragma GCC visibility push(hidden)
/* Whether the job has stable trees. All else here is only for when it has. */
extern bool iol_stable_on;
extern struct iol_stable_job iol_job;
#pragma GCC visibility pop

/* Reads the environment. */
void iol_stable_start(void);

struct iol_attachment {
    struct iol_session *session;
    const struct iol_names *names;
    uint64_t view;
};

/* True if there is a table that reflects every change that was made on this machine before the call. */
bool iol_names_current(struct iol_attachment *attachment);

/* Whether the table is a living daemon's. */
bool iol_names_attached(void);

/* The table that is mapped, however old; or NULL. */
const struct iol_names *iol_names_as_left(void);

/* Takes the table out of the process, whose view may have changed. Unless `for_good`, the next path asks for it again.
 */
void iol_names_detach(bool for_good);

/* Before these descriptors are closed or replaced, since one may stand in for the doorbell, or be of a copy. */
void iol_names_closing(unsigned first, unsigned last);

#endif
