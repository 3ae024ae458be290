/* The daemon's half of protocol/glance.h. It owns the count of each job's glances in a row, for each extension. */
#ifndef DAEMON_STABLE_GLANCES_H
#define DAEMON_STABLE_GLANCES_H

#include "protocol/glance.h"

/* A job is known by its beginning, as in struct store_terms. */
void glances_note(int64_t job_began_ns, uint32_t index, bool read_little);

/* Whether the job had better read this file, which it is opening, from the mount. */
bool glances_expected(int64_t job_began_ns, uint32_t index);

#endif
