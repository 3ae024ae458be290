#include "protocol/counters.h"

const struct iol_counter_info iol_counter_table[IOL_COUNTERS] = {
#define REASON(id, key, help) [IOL_FALLBACK_##id] = {key, help, false},
#define CLIENT(id, key, help) [IOL_COUNT_##id] = {key, help, false},
#define TOTAL(id, key, help) [IOL_COUNT_##id] = {key, help, false},
#define GAUGE(id, key, help) [IOL_COUNT_##id] = {key, help, true},
#include "protocol/counters/all.def"
#include "protocol/counters/reasons.def"
};
