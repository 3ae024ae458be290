#include "cli/run/job_trace.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/client/control.h"
#include "cli/run/job.h"
#include "common/fail.h"

static int create(const char *path)
{
    struct stat status;
    if (stat(path, &status) == 0 && !S_ISREG(status.st_mode))
        fail("cannot write the trace to '%s': not a regular file", path);
    int fd = open(path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666);
    if (fd < 0)
        fail("cannot write the trace to '%s': %s", path, strerror(errno));
    return fd;
}

void job_trace_begin(struct job_terms *terms, const char *path, int connection)
{
    /* The writing end stays open, so that the daemon hears of it if this process is killed. */
    int lifeline[2];
    if (connection < 0)
        fail("--trace needs a daemon that answers");
    if (pipe2(lifeline, O_CLOEXEC) != 0)
        fail("cannot begin the trace: %s", strerror(errno));
    int fd = create(path);
    terms->trace = job_new_id();
    struct iol_packet reply;
    int error = control_call(connection, (struct iol_message){.op = IOL_OP_TRACE_BEGIN, .words = {terms->trace}},
                             &(struct iol_payload){.fd_count = 2, .fds = {fd, lifeline[0]}}, &reply);
    if (error)
        control_fail(error, &reply);
    close(fd);
    close(lifeline[0]);
}

bool job_trace_end(const struct job_terms *terms, const char *path)
{
    struct iol_packet reply;
    struct iol_message request = {.op = IOL_OP_TRACE_END, .words = {terms->trace}};
    int connection = control_try_connect();
    int error = connection < 0 ? -EPIPE : control_call(connection, request, NULL, &reply);
    if (error)
        complain("the trace in '%s' is not whole: %s", path,
                 error > 0 ? reply.text : "the daemon has gone or is stopped");
    else if (!reply.message.words[0])
        complain("the trace in '%s' is empty: the job read no file that can be cached", path);
    return !error;
}
