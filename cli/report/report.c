#include "cli/report/report.h"

#include <dirent.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/utsname.h>
#include <unistd.h>

#include "cli/client/answer.h"
#include "cli/client/control.h"
#include "cli/format.h"
#include "cli/host/machine.h"
#include "cli/report/job.h"
#include "common/fail.h"

struct report {
    const char *destination;
    char **command;
    char *directory;
    double start;
};

/* The path is made absolute because the job may change its directory. */
static char *make_directory(void)
{
    const char *parent = getenv("TMPDIR");
    if (!parent || !*parent)
        parent = "/tmp";
    char *name = format_text("%s/iol-report.XXXXXX", parent), *directory = mkdtemp(name) ? realpath(name, NULL) : NULL;
    if (!directory)
        fail("cannot make a directory for the report in %s: %s", parent, strerror(errno));
    free(name);
    return directory;
}

static void remove_directory(const char *directory)
{
    DIR *listing = opendir(directory);
    if (!listing)
        return;
    for (struct dirent *entry; (entry = readdir(listing));)
        unlinkat(dirfd(listing), entry->d_name, 0);
    closedir(listing);
    rmdir(directory);
}

struct report *report_begin(const char *destination, char **command)
{
    if (destination)
        job_check_destination(destination);
    struct report *report = or_fail(malloc(sizeof *report));
    *report = (struct report){destination, command, make_directory(), machine_seconds()};
    setenv("IOL_LEDGER", report->directory, 1);
    return report;
}

/* 0 if no daemon answers. */
static uint64_t cache_limit(void)
{
    int connection = control_try_connect();
    if (connection < 0)
        return 0;
    json_t *status = control_try_query(connection, IOL_OP_STATUS);
    uint64_t limit = answer_number(status, "cache_limit_bytes");
    json_decref(status);
    close(connection);
    return limit;
}

struct job report_collect(struct report *report, int exit_status)
{
    struct job job = job_new();
    struct utsname system;
    job.seconds = machine_seconds() - report->start;
    job.command = format_quote_all(report->command);
    job.exit_status = exit_status;
    job.syscall_ns = machine_syscall_ns();
    job_read_stats(&job, report->directory);
    if (job.total.hit_bytes < job.total.read_bytes)
        job.cache_limit_bytes = cache_limit();
    items_add(&job.nodes, uname(&system) == 0 ? system.nodename : "")->usage = job.total;
    job_fold(&job);
    unsetenv("IOL_LEDGER");
    remove_directory(report->directory);
    free(report->directory);
    free(report);
    return job;
}

int report_end(struct report *report, int exit_status, const char *obstacle)
{
    const char *destination = report->destination, *program = report->command[0];
    struct job job = report_collect(report, exit_status);
    if (obstacle)
        job_note(&job, "%s was not accelerated: %s.", program, obstacle);
    job_advise(&job);
    job_advise_measuring(&job);
    /* A job cannot always be run again, so a report that cannot be saved is at least shown. */
    bool saved = destination && job_save(&job, destination);
    if (!saved)
        job_write_text(stderr, &job);
    job_free(&job);
    return destination && !saved ? -1 : 0;
}
