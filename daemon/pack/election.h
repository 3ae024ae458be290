/*
 * Choosing one node to write in a shared directory. The winner is whoever creates the file iol-writer.0, and it shows
 * that it lives by making that file longer. A claim that has stopped growing is passed over for iol-writer.1, and so
 * on, so no killed job holds anyone up for more than moments. Two writers at once only waste work: each has a draft of
 * its own.
 *
 * All of this blocks, and touches nothing of the daemon's.
 */
#ifndef DAEMON_PACK_ELECTION_H
#define DAEMON_PACK_ELECTION_H

#include "daemon/pack/shared_directory.h"

struct election {
    const struct sharing *sharing;
    int number, fd; /* of the claim */
    uint32_t next_beat_ms;
};

/* 0 for the winner. EBUSY once another has won and finished; else an errno value. */
int election_stand(struct election *election);

/* These are for the winner. It beats between all its steps, when that is due. */
bool election_beat_is_due(const struct election *election);
void election_beat(struct election *election);

/* Makes a file with a name of its own, and removes those of writers that were killed. A descriptor, or -1 with errno.
 */
int election_begin_draft(const struct election *election, struct shared_path *path);

void election_resign(struct election *election);

#endif
