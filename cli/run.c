/* `iol run`. Unless something remains to be done when the command ends, this process becomes the command. */
#include <errno.h>
#include <stdlib.h>
#include <strings.h>

#include "cli/child.h"
#include "cli/command.h"
#include "cli/control.h"
#include "cli/late_writes.h"
#include "cli/obstacle.h"
#include "cli/preload.h"
#include "cli/report/report.h"
#include "common/fail.h"

/* A stopped daemon must not hold up the command. */
#define GREETING_MS 20

static const char usage[] =
    "usage: iol run [OPTION]... [--] COMMAND...\n\n"
    "Runs a command, and all that it starts, on the cache. Starts a daemon if none runs; that one leaves after ten\n"
    "idle minutes.\n\n"
    "  --write MODE     through (the default), or behind: small writes reach the file up to a second later\n"
    "  --report[=FILE]  summarise the job's I/O on stderr, or in FILE.html or FILE.json\n";

struct request {
    bool wants_report, writes_behind;
    const char *report_file;
};

static struct request read_options(int argc, char **argv)
{
    static const struct option options[] = {
        {"write", required_argument, NULL, 'w'}, {"report", optional_argument, NULL, 'r'}, {0}};
    struct request request = {0};
    for (int option; (option = command_option_before(argc, argv, options)) != -1;) {
        if (option == 'r') {
            request.wants_report = true;
            request.report_file = optarg;
        } else if (option == 'w') {
            request.writes_behind = strcasecmp(optarg, "behind") == 0;
            if (!request.writes_behind && strcasecmp(optarg, "through") != 0)
                fail_usage("--write: '%s' is neither through nor behind", optarg);
            setenv("IOL_WRITE", request.writes_behind ? "behind" : "through", true);
        }
    }
    if (optind == argc)
        fail_usage("no command to run; see 'iol run --help'");
    return request;
}

/* -1 if the command must do without a daemon. */
static int hold_daemon(void)
{
    struct iol_packet reply;
    int connection = control_connect_or_start();
    if (connection < 0 || control_send(connection, (struct iol_message){.op = IOL_OP_HOLD}, NULL))
        return -1;
    int error = control_await(connection, &reply, GREETING_MS);
    if (error == -EPROTONOSUPPORT)
        complain("the running daemon is of another version, so nothing is accelerated; 'iol daemon stop' ends it");
    return error ? -1 : connection;
}

static int run(int argc, char **argv)
{
    struct request request = read_options(argc, argv);
    char **command = argv + optind;
    int connection = hold_daemon();
    preload_arrange();
    const char *obstacle = obstacle_in(command[0]);
    if (obstacle)
        complain("'%s' is not accelerated: %s", command[0], obstacle);
    if (!request.wants_report && !request.writes_behind)
        child_become(command);

    struct report *report = request.wants_report ? report_begin(request.report_file, command) : NULL;
    long errors_before = request.writes_behind ? late_writes_begin(connection) : -1;
    int status = child_supervise(command);
    late_writes_end(connection, errors_before);
    if (report && report_end(report, child_exit_code(status), obstacle) && status == 0)
        return EXIT_FAILURE;
    child_imitate(status);
}

COMMAND("run", "run a command on the cache", usage, run)
