/* Syncing and leaving, which wait for the writes that are held back. */
#include <fcntl.h>
#include <stdint.h>
#include <sys/types.h>

#include "libiol/entry.h"
#include "libiol/fd/fd.h"
#include "libiol/fd/stand_in.h"
#include "libiol/fd/write_behind.h"
#include "libiol/meter/calls.h"
#include "libiol/writeback/link.h"
#include "protocol/sys.h"
#include "shim/meter.h"
#include "shim/process.h"

/* 0, or the negative errno value of a write that will never be made. */
static int flush_everything(void)
{
    iol_write_behind_flush_all();
    return iol_writeback_on() ? iol_writeback_tell(IOL_WB_FLUSH, 0) : 0;
}

ENTRY(void, sync, void)
{
    flush_everything();
    (void)IOL_METERED(iol_meter_call, (REAL(sync)(), 0), IOL_SYNCING, -1, NULL);
}

ENTRY(int, syncfs, int fd)
{
    int late_error = flush_everything();
    iol_stand_in_swap(fd);
    int result = IOL_METERED(iol_meter_call, REAL(syncfs)(fd), IOL_SYNCING, fd, NULL);
    return late_error ? (int)iol_result(late_error) : result;
}

#define SYNCING(name, arguments, ...)                                                                                  \
    ENTRY(int, name, __VA_ARGS__)                                                                                      \
    {                                                                                                                  \
        iol_stand_in_swap(fd);                                                                                         \
        int late_error = iol_fd_syncing(fd);                                                                           \
        int result = IOL_METERED(iol_meter_call, REAL(name) arguments, IOL_SYNCING, fd, NULL);                         \
        return late_error ? (int)iol_result(late_error) : result;                                                      \
    }

SYNCING(fsync, (fd), int fd)
SYNCING(fdatasync, (fd), int fd)
SYNCING(sync_file_range, (fd, offset, length, flags), int fd, off_t offset, off_t length, unsigned flags)

/* These skip the destructors. They may run in a signal handler, where the next function cannot be looked up. */
#define LEAVING(name)                                                                                                  \
    ENTRY(void, name, int status)                                                                                      \
    {                                                                                                                  \
        shim_meter_end();                                                                                              \
        if (shim_next_exit)                                                                                            \
            shim_next_exit(status);                                                                                    \
        iol_fd_exiting();                                                                                              \
        for (;;)                                                                                                       \
            IOL_SYS(exit_group, status);                                                                               \
    }

LEAVING(_exit)
LEAVING(_Exit)
