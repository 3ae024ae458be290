/*
 * Each thread's account of its time, for a report. A call that enters the kernel is timed. What lies between two calls
 * is work, unless it was long and the kernel says that the thread was off its processor.
 */
#ifndef LIBIOL_METER_CLOCK_H
#define LIBIOL_METER_CLOCK_H

#include "protocol/job_stats.h"

/* Set while a report is wanted and the process may make system calls of ours. */
extern __attribute__((visibility("hidden"))) atomic_bool iol_meter_on;

static inline bool iol_metering(void)
{
    return __builtin_expect(IOL_LOAD(iol_meter_on), 0);
}

/* None of these changes errno. Call them only if iol_metering. */
void iol_clock_begin_image(bool forked);
int64_t iol_clock_now(void);

/* Before the kernel is entered, and after. The time is kept for the next iol_clock_take. */
void iol_clock_start(void);
bool iol_clock_start_unless_running(void);
void iol_clock_stop(enum iol_activity activity);

/* False after a hit. */
bool iol_clock_has_run(void);

/* Stops the clock, and charges what it has timed since the last take, if anything, to a name. */
void iol_clock_take(enum iol_activity activity, struct iol_name_stats *name);

/* The same for a part of a call, which has a latency of its own only if it waited. */
void iol_clock_add(enum iol_activity activity, struct iol_name_stats *name);

/* Until the second, or its next call, this thread blocks only in the dynamic loader. */
void iol_clock_loading(struct iol_name_stats *library);
void iol_clock_loaded(void);

/* Gives one of the `objects` that the last load brought in an equal share of its time. */
void iol_clock_share_loading(struct iol_name_stats *object, unsigned objects);

/* Brings the account up to now. */
void iol_clock_end_image(void);

/* Before this process's exec, and after a spawn that began at `at`. */
void iol_clock_launching(void);
void iol_clock_launched(int pid, int64_t at);

/* The value of `call`, which enters the kernel on the way to a call that is metered. */
#define IOL_TIMED(activity, call)                                                                                      \
    __extension__({                                                                                                    \
        bool outermost = iol_metering() && iol_clock_start_unless_running();                                           \
        __typeof__(call) timed = call;                                                                                 \
        if (outermost)                                                                                                 \
            iol_clock_stop(activity);                                                                                  \
        timed;                                                                                                         \
    })

#endif
