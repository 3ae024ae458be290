/*
 * Every counter is declared once, in counters/, with its key and its help text. Clients count CLIENT and REASON
 * entries in their pages; the daemon keeps TOTAL (only rises) and GAUGE entries itself.
 */
#ifndef PROTOCOL_COUNTERS_H
#define PROTOCOL_COUNTERS_H

#include <stdbool.h>

/* clang-format off */
enum iol_counter {
    /* Not a counter: as a reason, it says that there was no need to fall back. */
    IOL_SERVED,
#define REASON(id, key, help) IOL_FALLBACK_##id,
#include "protocol/counters/reasons.def"
#undef REASON
    IOL_REASONS,
    IOL_LAST_REASON = IOL_REASONS - 1,

#define CLIENT(id, key, help) IOL_COUNT_##id,
#define TOTAL(id, key, help)
#define GAUGE(id, key, help)
#include "protocol/counters/all.def"
#undef CLIENT
#undef TOTAL
#undef GAUGE
    IOL_CLIENT_COUNTERS,
    IOL_LAST_CLIENT_COUNTER = IOL_CLIENT_COUNTERS - 1,

#define CLIENT(id, key, help)
#define TOTAL(id, key, help) IOL_COUNT_##id,
#define GAUGE(id, key, help) IOL_COUNT_##id,
#include "protocol/counters/all.def"
#undef CLIENT
#undef TOTAL
#undef GAUGE
    IOL_COUNTERS
};
/* clang-format on */

#define IOL_FIRST_COUNTER 1

struct iol_counter_info {
    const char *key, *help;
    bool is_gauge;
};

/* Indexed by enum iol_counter. Defined in common/, so that clients do not carry the texts. */
extern const struct iol_counter_info iol_counter_table[IOL_COUNTERS];

#endif
