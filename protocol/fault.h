/*
 * Forcing a mechanism off, or a call to fail, for tests. IOL_FAULTS is a list such as "uring,read:7": the first
 * always fails, the second every seventh time. It is read once.
 */
#ifndef PROTOCOL_FAULT_H
#define PROTOCOL_FAULT_H

#include <stdbool.h>

bool iol_fault(const char *name);

#endif
