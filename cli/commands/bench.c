/* `iol bench`: times the user's own command with and without IO-Lite, and says whether it helps. */
#include <errno.h>
#include <fcntl.h>
#include <spawn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "cli/activate/changes.h"
#include "cli/command.h"
#include "cli/format.h"
#include "cli/host/machine.h"
#include "cli/report/job.h"
#include "cli/report/report.h"
#include "cli/run/options.h"
#include "common/escape.h"
#include "common/fail.h"
#include "common/size.h"
#include "protocol/activation.h"
#include "protocol/stable.h"

#define LEAST_ROUNDS 5
#define MOST_ROUNDS 1000
#define USUAL_ROUNDS 10
#define NOTICEABLE 1.03 /* a smaller ratio is not called a difference */

static const char usage[] =
    "usage: iol bench [OPTION...] -- COMMAND...\n\n"
    "Runs the command many times, in turn without and with IO-Lite, checks that its output stays the same, and\n"
    "says whether IO-Lite helps. The first run with IO-Lite, which fills its caches, is shown apart from the\n"
    "later ones. The command must be safe to repeat.\n\n"
    "  --rounds N         timed runs of each kind, from 5 to 1000 (10)\n"
    "  --prepare SCRIPT   run this with sh, untimed, before every run\n"
    "  --report FILE      also save a job report, as FILE.html, FILE.json or FILE.trace.json\n"
    "  --json             print the result as JSON\n\n"
    "These go to 'iol run', whose help describes them:\n"
    "  --auto  --stable DIR  --exclude DIR  --max-age TIME  --writeback DIR  --admit WHAT  --write MODE\n"
    "  --policy P  --plan FILE  --manager NAME  --priority N  --trace FILE\n";

struct bench {
    int rounds;
    bool json;
    char *prepare, *report;
    char **plain, **ours;
    struct run_words options; /* of `iol run` */
    off_t input_start;        /* of stdin, if that is a file and can be read again; else -1 */
    struct outcome {
        uint64_t digest, bytes;
        int status;
    } expected;
    bool repeatable; /* two runs without IO-Lite gave the same output */
    double first_seconds;
    double plain_seconds[MOST_ROUNDS], our_seconds[MOST_ROUNDS];
};

struct verdict {
    double plain, ours, ratio, low, high;
    const char *word;
};

/* The same for any division of the bytes into pieces, as long as all but the last are full. */
static void digest_output(int fd, struct outcome *outcome)
{
    static uint64_t words[8192];
    for (size_t have = sizeof words; have == sizeof words;) {
        have = 0;
        for (ssize_t got; have < sizeof words && (got = read(fd, (char *)words + have, sizeof words - have)) > 0;)
            have += got;
        memset((char *)words + have, 0, -have % sizeof *words);
        for (size_t i = 0; i * sizeof *words < have; i++)
            outcome->digest = (outcome->digest ^ outcome->digest >> 29 ^ words[i]) * IOL_HASH_MULTIPLIER;
        outcome->bytes += have;
    }
}

static struct outcome execute(char **command, bool with_input, bool with_errors)
{
    int output[2];
    if (pipe2(output, O_CLOEXEC) != 0)
        fail("cannot make a pipe: %s", strerror(errno));
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, output[1], STDOUT_FILENO);
    if (!with_input)
        posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
    if (!with_errors)
        posix_spawn_file_actions_addopen(&actions, STDERR_FILENO, "/dev/null", O_WRONLY, 0);
    pid_t child;
    int error = posix_spawnp(&child, command[0], &actions, NULL, command, environ), status;
    if (error)
        fail("cannot run %s: %s", command[0], strerror(error));
    posix_spawn_file_actions_destroy(&actions);
    close(output[1]);

    struct outcome outcome = {0};
    digest_output(output[0], &outcome);
    close(output[0]);
    if (waitpid(child, &status, 0) < 0)
        fail("cannot wait for %s: %s", command[0], strerror(errno));
    outcome.status = WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
    return outcome;
}

static void prepare(const struct bench *bench)
{
    if (bench->prepare && execute((char *[]){"sh", "-c", bench->prepare, NULL}, false, true).status != 0)
        fail("the --prepare script failed");
    if (bench->input_start >= 0)
        lseek(STDIN_FILENO, bench->input_start, SEEK_SET);
}

static bool same_output(struct outcome a, struct outcome b)
{
    return a.digest == b.digest && a.bytes == b.bytes;
}

static double run(struct bench *bench, char **command)
{
    prepare(bench);
    double start = machine_seconds();
    struct outcome outcome = execute(command, bench->input_start >= 0, false);
    double seconds = machine_seconds() - start;
    if (outcome.status != bench->expected.status)
        fail("a run %s IO-Lite ended with status %d, and the first with %d; if the command changes its own input, "
             "use --prepare",
             command == bench->ours ? "with" : "without", outcome.status, bench->expected.status);
    if (!bench->repeatable || same_output(outcome, bench->expected))
        return seconds;
    if (command == bench->plain) {
        bench->repeatable = false;
        return seconds;
    }
    /* Output that holds the time changes only now and then, so the command may yet be the cause. */
    run(bench, bench->plain);
    if (bench->repeatable)
        fail("the output with IO-Lite differs from the output without it; do not use IO-Lite for this command");
    return seconds;
}

/* Status 1 is often an answer, as from grep and diff. Anything higher is taken as a failure. */
static void first_run(struct bench *bench)
{
    prepare(bench);
    bench->expected = execute(bench->plain, bench->input_start >= 0, true);
    if (bench->expected.status > 1)
        fail("%s fails with status %d even without IO-Lite", bench->plain[0], bench->expected.status);
    bench->repeatable = true;
}

static void show_progress(int done, int rounds)
{
    if (isatty(STDERR_FILENO))
        fprintf(stderr, done < rounds ? "\rround %d of %d\r" : "\033[K", done + 1, rounds);
}

static void measure(struct bench *bench)
{
    bench->first_seconds = run(bench, bench->ours);
    run(bench, bench->ours); /* a small file is cached when it is seen again */
    for (int round = 0; round < bench->rounds; round++) {
        show_progress(round, bench->rounds);
        bench->plain_seconds[round] = run(bench, bench->plain);
        bench->our_seconds[round] = run(bench, bench->ours);
    }
    show_progress(bench->rounds, bench->rounds);
}

/* One more run, with stats files, which the timed ones do without. It admits to the cache what they did. */
static struct job_report count(struct bench *bench)
{
    prepare(bench);
    setenv("IOL_ADMIT", "earned", false);
    struct report *report = report_begin(NULL, bench->options.at, bench->plain);
    return report_collect(report, execute(bench->ours, bench->input_start >= 0, false).status);
}

static int ascending(const void *left, const void *right)
{
    double a = *(const double *)left, b = *(const double *)right;
    return (a > b) - (a < b);
}

/* Leaves the values sorted. */
static double median(double *values, int count)
{
    qsort(values, count, sizeof *values, ascending);
    return (values[(count - 1) / 2] + values[count / 2]) / 2;
}

/*
 * The ratios at these ranks enclose the true median about 95 times in 100 (the sign test). It assumes nothing about
 * the shape of the noise. Squares are compared because loading libm for a root would slow every `iol run`.
 */
static int confidence_rank(int count)
{
    int rank = 0;
    for (int inside = count - 3; inside > 0 && inside * inside >= 1.96 * 1.96 * count; inside -= 2)
        rank++;
    return rank;
}

static struct verdict judge(struct bench *bench, const struct job_report *job)
{
    double ratios[MOST_ROUNDS];
    int rounds = bench->rounds, rank = confidence_rank(rounds);
    for (int i = 0; i < rounds; i++)
        ratios[i] = bench->plain_seconds[i] / bench->our_seconds[i];
    struct verdict verdict = {median(bench->plain_seconds, rounds), median(bench->our_seconds, rounds),
                              median(ratios, rounds), .word = "unclear"};
    verdict.low = ratios[rank];
    verdict.high = ratios[rounds - 1 - rank];
    if (!job->total.hit_bytes && !bench->options.count)
        verdict.word = "unused";
    else if (verdict.low > 1 && verdict.ratio > NOTICEABLE)
        verdict.word = "faster";
    else if (verdict.high < 1 && verdict.ratio < 1 / NOTICEABLE)
        verdict.word = "slower";
    return verdict;
}

static char *sentence(const struct verdict *verdict)
{
    if (!strcmp(verdict->word, "faster"))
        return format_text("IO-Lite helps this command: it runs %.2f times as fast.", verdict->ratio);
    if (!strcmp(verdict->word, "slower"))
        return format_text("IO-Lite does not help this command: it takes %.0f%% longer.", 100 / verdict->ratio - 100);
    if (!strcmp(verdict->word, "unused"))
        return format_text("IO-Lite does not help this command: none of its reads came from the cache.");
    return format_text("IO-Lite makes no clear difference to this command.");
}

static void print_text(const struct bench *bench, const struct job_report *job, const struct verdict *verdict)
{
    printf("without IO-Lite  %s\n", format_duration(verdict->plain).text);
    printf("first run with   %s, %.2fx, measured once\n", format_duration(bench->first_seconds).text,
           verdict->plain / bench->first_seconds);
    printf("later runs with  %s\n", format_duration(verdict->ours).text);
    printf("speed-up         %.2fx, likely %.2f to %.2fx, over %d rounds\n", verdict->ratio, verdict->low,
           verdict->high, bench->rounds);
    printf("from the cache   %s of %s read\n", size_format(job->total.hit_bytes).text,
           size_format(job->total.read_bytes).text);
    printf("output           %s\n",
           bench->repeatable ? "the same in every run" : "not compared, since it varies even without IO-Lite");
    if (bench->expected.status)
        printf("exit status      %d in every run\n", bench->expected.status);
    size_t i;
    json_t *advice;
    json_array_foreach (job->advice, i, advice)
        printf("\n%s\n    %s\n", json_string_value(json_object_get(advice, "text")),
               json_string_value(json_object_get(advice, "command")));
}

static void print_json(const struct bench *bench, const struct job_report *job, const struct verdict *verdict)
{
    json_t *result = or_fail(json_pack(
        "{ss si so ss sf sf sf sf sf si sb si sI sI sO}", "format", "iol-bench", "version", 1, "command",
        escape_json(job->command), "verdict", verdict->word, "ratio", verdict->ratio, "low", verdict->low, "high",
        verdict->high, "plain_seconds", verdict->plain, "iol_seconds", verdict->ours, "rounds", bench->rounds,
        "output_compared", bench->repeatable, "exit_status", bench->expected.status, "read_bytes",
        (json_int_t)job->total.read_bytes, "hit_bytes", (json_int_t)job->total.hit_bytes, "advice", job->advice));
    json_object_set_new(result, "first_seconds", json_real(bench->first_seconds));
    json_object_set_new(result, "first_ratio", json_real(verdict->plain / bench->first_seconds));
    json_dumpf(result, stdout, JSON_INDENT(2) | JSON_REAL_PRECISION(6));
    putchar('\n');
    json_decref(result);
}

static int parse_rounds(const char *text)
{
    char *end;
    long rounds = strtol(text, &end, 10);
    if (*end || rounds < LEAST_ROUNDS || rounds > MOST_ROUNDS)
        fail_usage("--rounds takes a number from %d to %d, not '%s'", LEAST_ROUNDS, MOST_ROUNDS, text);
    return (int)rounds;
}

/* `iol run` is the judge of its own options, and its complaint would be lost among the runs. */
static void check_options(const struct bench *bench)
{
    size_t count = bench->options.count + 3;
    char **trial = or_fail(calloc(count + 2, sizeof *trial));
    memcpy(trial, bench->ours, count * sizeof *trial);
    trial[count] = "true";
    int status = execute(trial, false, true).status;
    free(trial);
    if (status)
        exit(status);
}

/* In an activated shell, the runs without IO-Lite must lose it, and those with it keep their trees. */
static void turn_activation_into_options(struct bench *bench)
{
    if (!getenv(IOL_ACTIVE_VARIABLE))
        return;
    char *trees = or_fail(strdup(getenv(IOL_STABLE_VARIABLE) ?: "")), *rest = trees;
    run_words_add(&bench->options, "--auto");
    for (const char *item; (item = strsep(&rest, ":"));)
        if (*item == IOL_TREES_EXCLUDED)
            run_words_add_option(&bench->options, 'x', item + 1);
    free(trees);
    changes_undo();
}

static void compose_ours(struct bench *bench)
{
    struct run_words words = {0};
    char *iol = command_sibling("bin/iol");
    run_words_add(&words, iol);
    run_words_add(&words, "run");
    for (size_t i = 0; i < bench->options.count; i++)
        run_words_add(&words, bench->options.at[i]);
    run_words_add(&words, "--");
    for (char **word = bench->plain; *word; word++)
        run_words_add(&words, *word);
    bench->ours = words.at;
    free(iol);
}

static void parse(struct bench *bench, int argc, char **argv)
{
    static const struct option options[] = {{"rounds", required_argument, NULL, 'N'},
                                            {"prepare", required_argument, NULL, 'P'},
                                            {"report", required_argument, NULL, 'R'},
                                            {"json", no_argument, NULL, 'J'},
                                            RUN_OPTIONS,
                                            {0}};
    bench->rounds = USUAL_ROUNDS;
    for (int option; (option = command_option_before(argc, argv, options)) != -1;) {
        if (option == 'N')
            bench->rounds = parse_rounds(optarg);
        else if (option == 'P')
            bench->prepare = optarg;
        else if (option == 'R')
            job_check_destination(bench->report = optarg);
        else if (option == 'J')
            bench->json = true;
        else
            run_words_add_option(&bench->options, option, optarg);
    }
    if (optind == argc)
        fail_usage("no command given; see 'iol bench --help'");
    bench->plain = argv + optind;
    turn_activation_into_options(bench);
    compose_ours(bench);
}

static int bench_command(int argc, char **argv)
{
    static struct bench bench;
    struct stat input;
    parse(&bench, argc, argv);
    if (strstr(getenv("LD_PRELOAD") ?: "", "libiol-shim"))
        fail("this shell already runs under IO-Lite, so there would be nothing to compare with");
    bool is_file = fstat(STDIN_FILENO, &input) == 0 && S_ISREG(input.st_mode);
    bench.input_start = is_file ? lseek(STDIN_FILENO, 0, SEEK_CUR) : -1;

    if (bench.options.count)
        check_options(&bench);
    first_run(&bench);
    measure(&bench);
    struct job_report job = count(&bench);
    struct verdict verdict = judge(&bench, &job);
    char *conclusion = sentence(&verdict);
    (bench.json ? print_json : print_text)(&bench, &job, &verdict);
    if (!bench.json)
        printf("\n%s\n", conclusion);
    free(job.verdict);
    job.verdict = conclusion;
    bool saved = !bench.report || job_save(&job, bench.report);
    job_free(&job);
    return saved ? EXIT_SUCCESS : EXIT_FAILURE;
}

COMMAND("bench", "measure whether IO-Lite helps a command", usage, bench_command)
