/* This process's link to its job's pusher. See protocol/writeback.h. Nothing here needs the daemon or changes errno. */
#ifndef LIBIOL_WRITEBACK_LINK_H
#define LIBIOL_WRITEBACK_LINK_H

#include <stdatomic.h>

#include "protocol/writeback.h"

enum iol_writeback_state {
    IOL_WRITEBACK_UNKNOWN, /* another library's constructor may make a call before the shim's own has run */
    IOL_WRITEBACK_OFF,
    IOL_WRITEBACK_ON
};

extern __attribute__((visibility("hidden"))) _Atomic uint8_t iol_writeback_state;

/* Reads the environment, if that has not been done. */
bool iol_writeback_start(void);

/* All else in this directory is only for when this is true. */
static inline bool iol_writeback_on(void)
{
    return __builtin_expect(IOL_LOAD(iol_writeback_state) != IOL_WRITEBACK_OFF, 0) && iol_writeback_start();
}

const char *iol_writeback_area(void);
const char *iol_writeback_trees(void);

/* Whether this entry of an environment gives the next program the same pusher. */
bool iol_writeback_is_variable(const char *entry);

/* As iol_wb_ask, but the reply always has a verdict. It is IOL_WB_PASS if the pusher has finished. */
void iol_writeback_ask(struct iol_wb_request *request, struct iol_wb_reply *reply, int *fd);

/* A request that has no place. 0 or a negative errno value. */
int iol_writeback_tell(enum iol_wb_op op, int flags);

/* Before calls that the pusher will not hear of: the job writes through for as long as this process lives. */
void iol_writeback_give_up(void);

/* The same, and this process makes no further request. */
void iol_writeback_leave(void);

#endif
