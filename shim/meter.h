/* The beginning and the end of a process's account for a report, and the calls that have no entry point of their own.
 */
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

/* The calls on files that runtimes make through syscall(). The second is like those of libiol/meter/calls.h. */
bool shim_meters_syscall(long number);
long shim_meter_syscall(long number, const long *word, long result);

#endif
