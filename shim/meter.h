/* The beginning and the end of a process's account for a report. */
#ifndef SHIM_METER_H
#define SHIM_METER_H

#include <stdbool.h>

/* At start-up, if a report is wanted. */
void shim_meter_start(void);

/* Before the process ends, and before it gives up the system calls that the meter makes. */
void shim_meter_end(void);
void shim_meter_stop(void);

/* Before a dlopen, and at the first chance after one. */
void shim_meter_loading(const char *path);
void shim_meter_loaded(void);

#endif
