/* Writes through a descriptor. They reach the kernel, and the doorbell keeps the cache coherent with them. */
#include <unistd.h>

#include "libiol/fd/admission.h"
#include "libiol/fd/fd.h"
#include "libiol/fd/stand_in.h"
#include "libiol/fd/table.h"
#include "libiol/fd/write_behind.h"
#include "libiol/session/job_stats.h"
#include "libiol/writeback/descriptor.h"
#include "protocol/filesystem.h"
#include "protocol/sys.h"

/* One that was opened unseen may be closed unseen too, so it is kept out of the table. */
static bool may_be_remote(int fd)
{
    if (!iol_table_get(fd) && fd > STDERR_FILENO)
        return true;
    const struct iol_description *regular = iol_describe(fd), *known = iol_table_get(fd);
    if (regular)
        return iol_filesystem_is_remote(iol_filesystem_on(fd, regular->source.device));
    return !known || IOL_ACQUIRE(known->kind) != IOL_FOREIGN;
}

static void suspect_written(int fd)
{
    if ((IOL_LOAD(iol_process_reads_remote) || IOL_LOAD(iol_on_suspicion)) && !may_be_remote(fd))
        iol_source_suspect_local();
    else
        iol_source_suspect_all();
}

void iol_fd_changing(int fd)
{
    iol_stand_in_swap(fd);
    if (iol_table_get(fd) == &iol_foreign)
        return;
    iol_write_behind_await_fd(fd);
    iol_fd_settle(fd);
    iol_source_suspect_all();
}

int iol_fd_syncing(int fd)
{
    struct iol_description *description = iol_table_get(fd);
    iol_write_behind_flush_all();
    if (!description || !IOL_LOAD(description->writer))
        iol_write_behind_await_fd(fd);
    int error = description ? iol_write_behind_take_error(description) : 0;
    return !error && iol_writeback_on() ? iol_writeback_syncing(fd) : error;
}

/* Another thread may check a file between iol_fd_write and the write itself. */
bool iol_fd_awaits_result(void)
{
    return !iol_single_threaded() || iol_job_stats_wanted() || IOL_LOAD(iol_on_suspicion);
}

void iol_fd_wrote(int fd, ssize_t result)
{
    if (iol_table_get(fd) == &iol_foreign)
        return;
    suspect_written(fd);
    struct iol_file_stats *file_stats = iol_fd_file_stats(fd);
    if (file_stats) {
        iol_add(&file_stats->write_calls, 1);
        iol_add(&file_stats->write_bytes, result > 0 ? result : 0);
    }
}

ssize_t iol_fd_write(int fd, const void *buffer, size_t length, off_t offset)
{
    if (iol_writeback_on())
        iol_writeback_writing(fd, length);
    struct iol_description *description = iol_table_get(fd);
    if (description == &iol_foreign)
        return IOL_PASS;
    if (description) {
        iol_add(&description->written, length);
        iol_admission_note_write(description);
        if (iol_write_behind_absent() && iol_given_back(description) && IOL_LOAD(description->guess) < 0) {
            suspect_written(fd);
            return IOL_PASS;
        }
        ssize_t result = iol_write_behind_write(description, fd, buffer, length, offset);
        if (result != IOL_PASS) {
            iol_fd_wrote(fd, result);
            return result;
        }
    }
    /* A description's own journal goes on through a write that was too large for it. */
    if (description && IOL_LOAD(description->writer))
        iol_write_behind_flush_all();
    else
        iol_write_behind_await_fd(fd);
    if (offset == IOL_AT_OFFSET)
        iol_fd_settle(fd);
    suspect_written(fd);
    int late_error = description ? iol_write_behind_take_error(description) : 0;
    return late_error ? late_error : IOL_PASS;
}
