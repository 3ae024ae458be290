#include "cli/report/report.h"

#include <dirent.h>
#include <errno.h>
#include <sched.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

#include "cli/client/answer.h"
#include "cli/client/control.h"
#include "cli/format.h"
#include "cli/host/machine.h"
#include "cli/report/job.h"
#include "cli/run/child.h"
#include "cli/run/stable.h"
#include "common/fail.h"
#include "protocol/stable.h"

struct report {
    const char *destination;
    char **command;
    char *options, *stable_trees, *directory;
    double start;
    uint64_t earlier_cpu_ns;
    json_t *before; /* the daemon's status */
    char *remark;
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

static uint64_t cpu_ns_of_children(void)
{
    struct rusage usage = {0};
    getrusage(RUSAGE_CHILDREN, &usage);
    return (usage.ru_utime.tv_sec + usage.ru_stime.tv_sec) * 1000000000ULL +
           (usage.ru_utime.tv_usec + usage.ru_stime.tv_usec) * 1000ULL;
}

static bool asks_for_trees(const struct report *report)
{
    return *report->stable_trees || getenv(UNSERVED_VARIABLE);
}

/* NULL if none answers. */
static json_t *daemon_status(void)
{
    int connection = control_try_connect();
    if (connection < 0)
        return NULL;
    json_t *status = control_try_query(connection, IOL_OP_STATUS);
    close(connection);
    return status;
}

struct report *report_begin(const char *destination, char **options, char **command)
{
    if (destination)
        job_check_destination(destination);
    struct report *report = or_fail(malloc(sizeof *report));
    char *quoted = format_quote_all(options ?: (char *[]){NULL});
    *report = (struct report){destination,
                              command,
                              format_text("%s%s", quoted, *quoted ? " " : ""),
                              stable_trees_with(options),
                              make_directory(),
                              .earlier_cpu_ns = cpu_ns_of_children()};
    free(quoted);
    if (asks_for_trees(report))
        report->before = daemon_status();
    setenv("IOL_LEDGER", report->directory, 1);
    report->start = machine_seconds();
    return report;
}

/* They stay 0 if no daemon answers. */
static void ask_for_limits(struct circumstances *circumstances)
{
    json_t *status = daemon_status();
    circumstances->cache_limit_bytes = answer_number(status, "cache_limit_bytes");
    circumstances->store_limit_bytes = answer_number(status, "store_limit_bytes");
    json_decref(status);
}

/* The daemon may be another by now, whose counts began anew. */
static bool has_risen(const struct report *report, const json_t *after, const char *key)
{
    bool is_same = answer_number(after, "pid") == answer_number(report->before, "pid");
    return answer_number(after, key) > (is_same ? answer_number(report->before, key) : 0);
}

static void note_service(const struct report *report, const struct problems *problems, struct job_report *job)
{
    size_t i;
    json_t *problem;
    json_array_foreach (problems->list, i, problem) {
        bool is_of_earlier_job = (double)answer_number(problem, "seconds_ago") > job->seconds + 1;
        if (is_of_earlier_job)
            continue;
        char *cause = problems_cause(problem);
        job_note(job, "Not served: %s. %s", cause, answer_text(problem, "remedy"));
        free(cause);
    }
    struct circumstances *circumstances = &job->circumstances;
    const json_t *after = problems->daemon;
    uint64_t limit = answer_number(after, "store_limit_bytes");
    circumstances->problems = problems;
    circumstances->store_limit_bytes = limit;
    circumstances->had_answers = has_risen(report, after, "stable_hits");
    circumstances->filled_store = has_risen(report, after, "store_no_room") ||
                                  has_risen(report, after, "store_evictions") ||
                                  answer_number(after, "store_bytes") > limit - limit / 10;
}

static struct circumstances circumstances_of(const struct report *report)
{
    cpu_set_t allowed;
    return (struct circumstances){
        .started = (int64_t)(report->start * 1e9),
        .launched = child_launch_ns(),
        .cpu_ns = cpu_ns_of_children() - report->earlier_cpu_ns,
        .processors = sched_getaffinity(0, sizeof allowed, &allowed) ? CPU_SETSIZE : CPU_COUNT(&allowed),
        .memory_bytes = (uint64_t)sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE),
        .options = report->options,
        .writes_behind = !strcmp(getenv("IOL_WRITE") ?: "", "behind") || strcasestr(report->options, "--write behind "),
        .stable_trees = report->stable_trees};
}

struct job_report report_collect(struct report *report, int exit_status)
{
    struct job_report job = job_new();
    job.seconds = machine_seconds() - report->start;
    job.command = format_quote_all(report->command);
    job.exit_status = exit_status;
    job.syscall_ns = machine_syscall_ns();
    job.circumstances = circumstances_of(report);
    job_read_stats(&job, report->directory);
    if (job.total.read_bytes)
        ask_for_limits(&job.circumstances);
    struct problems problems = asks_for_trees(report) ? problems_find() : (struct problems){0};
    if (problems.list)
        note_service(report, &problems, &job);
    job_advise(&job);
    problems_free(&problems);
    json_decref(report->before);
    job.circumstances = (struct circumstances){0};
    unsetenv("IOL_LEDGER");
    remove_directory(report->directory);
    free(report->directory);
    free(report->options);
    free(report->stable_trees);
    free(report);
    return job;
}

void report_remark(struct report *report, char *text)
{
    report->remark = text;
}

int report_end(struct report *report, int exit_status, const char *obstacle)
{
    const char *destination = report->destination, *program = report->command[0];
    char *remark = report->remark;
    struct job_report job = report_collect(report, exit_status);
    if (remark)
        job_note(&job, "%s", remark);
    free(remark);
    if (obstacle)
        job_note(&job, "%s was not accelerated: %s.", program, obstacle);
    /* A job cannot always be run again, so a report that cannot be saved is at least shown. */
    bool saved = destination && job_save(&job, destination);
    if (!saved)
        job_write_text(stderr, &job);
    job_free(&job);
    return destination && !saved ? -1 : 0;
}
