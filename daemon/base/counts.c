#include "daemon/base/counts.h"

uint64_t counts[IOL_COUNTERS];
