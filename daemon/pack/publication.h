/*
 * Putting a job's pack in its shared directory, unless one that is there serves it well enough. It blocks, and touches
 * nothing of the daemon's.
 */
#ifndef DAEMON_PACK_PUBLICATION_H
#define DAEMON_PACK_PUBLICATION_H

#include "daemon/pack/election.h"
#include "daemon/pack/writer.h"

struct publication {
    struct sharing sharing;
    struct profile_label label;
    struct pack_writer writer; /* planned, with the label and one profile */

    /* The outcome. */
    bool is_written;
    int error;

    /* Its own. */
    struct election election;
    struct archive draft;
    uint64_t room;
};

void publication_run(struct publication *publication);

#endif
