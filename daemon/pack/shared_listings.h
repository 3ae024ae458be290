/* Owns what the daemon last saw in each shared directory, so that a burst of jobs lists it once. */
#ifndef DAEMON_PACK_SHARED_LISTINGS_H
#define DAEMON_PACK_SHARED_LISTINGS_H

#include "common/sharing.h"

/* The `list` of struct shared_profiles. */
void shared_listings_list(const struct sharing *sharing, uint64_t job);

/* False if there is no directory, or shared_is_wanted has said no to it. */
bool shared_listings_may_be_wanted(const struct sharing *sharing);
void shared_listings_note_unwanted(const struct sharing *sharing);

#endif
