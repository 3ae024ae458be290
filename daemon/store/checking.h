/* Checking a copy that an earlier daemon left. These block, and return 0 or an errno value, which is EIO for damage. */
#ifndef DAEMON_STORE_CHECKING_H
#define DAEMON_STORE_CHECKING_H

#include "daemon/store/copy.h"
#include "daemon/store/slot.h"

/* That its file is ours alone, and has its size. */
int store_check_file(const struct store_slot *slot, const struct copy *copy);

/* That too, and its one sum. A large copy, as the first format has them, then gets sums for its chunks. */
int store_check_whole(const struct store_slot *slot, const struct copy *copy, uint64_t sum);

/* The same for a complete copy that has those already. */
int store_check_chunks(const struct store_slot *slot, const struct copy *copy);

/* Whether an error from reading a copy says that the copy is bad, and not that the daemon is short of something. */
bool store_error_is_damage(int error);

#endif
