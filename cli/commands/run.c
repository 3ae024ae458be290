/* `iol run`. Unless something remains to be done when the command ends, this process becomes the command. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "cli/client/control.h"
#include "cli/command.h"
#include "cli/report/job.h"
#include "cli/report/report.h"
#include "cli/run/child.h"
#include "cli/run/job.h"
#include "cli/run/job_plan.h"
#include "cli/run/job_trace.h"
#include "cli/run/late_writes.h"
#include "cli/run/options.h"
#include "cli/run/preload.h"
#include "cli/run/preload_check.h"
#include "cli/run/stable.h"
#include "cli/run/writeback.h"
#include "common/fail.h"
#include "common/rules.h"

/* A stopped daemon must not hold up the command. */
#define GREETING_MS 20

static const char usage[] =
    "usage: iol run [OPTION]... [--] COMMAND...\n\n"
    "Runs a command, and all that it starts, on the cache. Starts a daemon if none runs; that one leaves after ten\n"
    "idle minutes.\n\n"
    "  --admit WHAT     earned (the default): only data whose hits would repay caching it; or all that is read\n"
    "  --auto           every slow mount is a stable tree, however a path reaches it\n"
    "  --exclude DIR    leave this directory of a stable tree to the mount\n"
    "  --stable DIR     a tree on a slow mount, whose names and files then come from memory and a local disk. Other\n"
    "                   machines' changes may be seen late; see iol(1). Give one for each tree\n"
    "  --max-age TIME   trust checks of stable trees that are no older than this, such as 30s, 1h30m or 01:30:00\n"
    "  --policy P       how the job's files are replaced: " CACHE_POLICY_NAMES "\n"
    "  --plan FILE      the order of files and blocks for the policy 'plan'; by default the command's own files\n"
    "  --manager NAME   manage them together with those of other jobs that give this name\n"
    "  --priority N     from -1000 to 1000; a manager gives up its files of lower priority first\n"
    "  --trace FILE     record the job's references, for 'iol sim' and 'iol advise'\n"
    "  --write MODE     through (the default), or behind: small writes reach the file up to a second later\n"
    "  --writeback DIR  a stable tree of the job's own, which need not exist: new files go to a local disk, and reach\n"
    "                   the server behind the job. Returns when all are there; see 'iol sync'. Give one for each tree\n"
    "  --report[=FILE]  say where the job's time went: on stderr, or in FILE.html, FILE.json or FILE.trace.json\n";

struct request {
    bool wants_report, writes_behind;
    const char *report_file;
    struct job_options job;
    struct stable_options stable;
    struct writeback writeback;
    struct run_words words;
};

/* getopt takes the word after a bare --report for the command. */
static void check_next_word(const char *report_file, const char *word)
{
    if (!report_file && word && *word != '-' && job_is_destination(word))
        fail_usage("--report takes its file after '=': write --report=%s", word);
}

static struct request read_options(int argc, char **argv)
{
    static const struct option options[] = {RUN_OPTIONS, {"report", optional_argument, NULL, 'r'}, {0}};
    struct request request = {0};
    for (int option; (option = command_option_before(argc, argv, options)) != -1;) {
        run_words_add_option(&request.words, option, optarg);
        if (stable_take_option(&request.stable, option, optarg))
            continue;
        if (option == 'r') {
            request.wants_report = true;
            request.report_file = optarg;
            check_next_word(optarg, argv[optind]);
        } else if (option == 'w') {
            request.writes_behind = strcasecmp(optarg, "behind") == 0;
            if (!request.writes_behind && strcasecmp(optarg, "through") != 0)
                fail_usage("--write: '%s' is neither through nor behind", optarg);
            setenv("IOL_WRITE", request.writes_behind ? "behind" : "through", true);
        } else if (option == 'b') {
            writeback_take_option(&request.writeback, &request.stable, optarg);
        } else if (option == 'a') {
            if (strcasecmp(optarg, "earned") != 0 && strcasecmp(optarg, "all") != 0)
                fail_usage("--admit: '%s' is neither earned nor all", optarg);
            setenv("IOL_ADMIT", optarg, true);
        } else if (option == 'p') {
            request.job.policy = optarg;
        } else if (option == 'l') {
            request.job.plan = optarg;
        } else if (option == 'm') {
            request.job.manager = optarg;
        } else if (option == 'n') {
            request.job.priority = optarg;
        } else {
            request.job.trace = optarg;
        }
    }
    if (optind == argc)
        fail_usage("no command to run; see 'iol run --help'");
    return request;
}

/* -1 if the command must do without a daemon. A job that is `plain` begins while a new daemon is still starting. */
static int hold_daemon(int ms, bool plain)
{
    struct iol_packet reply;
    bool is_starting = false;
    int connection = plain ? control_connect_in_haste(&is_starting) : control_connect_or_start();
    if (connection < 0 || is_starting || control_send(connection, (struct iol_message){.op = IOL_OP_HOLD}, NULL))
        return -1;
    int error = control_await(connection, &reply, ms);
    if (error == -EPROTONOSUPPORT)
        complain("the running daemon is of another version, so nothing is accelerated; 'iol daemon stop' ends it");
    return error ? -1 : connection;
}

static void begin_job(struct job_terms *terms, const struct job_options *options, char **command, int connection)
{
    if (terms->policy == &policy_plan && (options->policy || options->plan))
        job_plan_send(terms, options->plan, command, connection);
    if (options->trace)
        job_trace_begin(terms, options->trace, connection);
    job_announce(terms);
}

static int run(int argc, char **argv)
{
    struct request request = read_options(argc, argv);
    char **command = argv + optind;
    struct job_terms terms = job_read_options(&request.job);
    struct iol_stable_job trees;
    struct rules rules = stable_read_rules();
    bool stable = stable_arrange(&request.stable, &rules, &trees);
    /* Anything else gives the daemon something to do before the command starts, or after it ends. */
    bool plain = !rules.count && !terms.id && !stable && !request.wants_report && !request.writes_behind;
    rules_free(&rules);
    char *trouble = preload_arrange();
    if (trouble) {
        complain("'%s' runs without IO-Lite: %s", command[0], trouble);
        child_become(command);
    }
    int connection = hold_daemon(request.job.trace || terms.policy == &policy_plan ? -1 : GREETING_MS, plain);
    begin_job(&terms, &request.job, command, connection);
    if (stable)
        stable_announce(&trees, command, connection);
    const char *obstacle = preload_check(command[0]);
    if (obstacle)
        complain("'%s' is not accelerated: %s", command[0], obstacle);
    writeback_begin(&request.writeback, command[0], obstacle);
    if (!request.wants_report && !request.writes_behind && !request.job.trace && !request.writeback.has_begun)
        child_become(command);

    struct report *report = request.wants_report ? report_begin(request.report_file, request.words.at, command) : NULL;
    long errors_before = request.writes_behind ? late_writes_begin(connection) : -1;
    int status = child_supervise(command);
    late_writes_end(connection, errors_before);
    bool whole = writeback_end(&request.writeback, report);
    whole &= !request.job.trace || job_trace_end(&terms, request.job.trace);
    whole &= !report || !report_end(report, child_exit_code(status), obstacle);
    if (!whole && status == 0)
        return EXIT_FAILURE;
    child_imitate(status);
}

COMMAND("run", "run a command on the cache", usage, run)
