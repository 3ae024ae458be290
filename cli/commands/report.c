/* `iol report`: saved job reports. */
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/command.h"
#include "cli/report/job.h"
#include "common/fail.h"

static const char usage[] = "usage: iol report merge [--output FILE] REPORT.json...\n"
                            "       iol report show REPORT.json...\n\n"
                            "Adds up reports from 'iol run --report=FILE.json', such as one from each node.\n"
                            "'merge' gives a full report, and 'show' a short summary.\n\n"
                            "  --output FILE   write FILE.html, FILE.json or FILE.trace.json, and not JSON on stdout\n";

struct identity {
    dev_t device;
    ino_t inode;
};

static bool same_file(const struct identity *a, const struct identity *b)
{
    return a->inode && a->inode == b->inode && a->device == b->device;
}

static struct identity identify(const char *path)
{
    struct stat status;
    return path && stat(path, &status) == 0 ? (struct identity){status.st_dev, status.st_ino} : (struct identity){0};
}

/* A wildcard can name a report twice, or take in the output of the last merge; either would count twice. */
static void refuse_repeats(char **paths, int count, const char *output)
{
    struct identity *seen = or_fail(calloc(count, sizeof *seen)), written = identify(output);
    for (int i = 0; i < count; i++) {
        seen[i] = identify(paths[i]);
        if (same_file(&seen[i], &written))
            fail_usage("%s is both a report to merge and the output", paths[i]);
        for (int earlier = 0; earlier < i; earlier++)
            if (same_file(&seen[i], &seen[earlier]))
                fail_usage("%s is named twice", paths[i]);
    }
    free(seen);
}

static int report(int argc, char **argv)
{
    static const struct option options[] = {{"output", required_argument, NULL, 'o'}, {0}};
    const char *output = NULL;
    while (command_option(argc, argv, options) != -1)
        output = optarg;
    const char *action = optind < argc ? argv[optind++] : "";
    bool show = !strcmp(action, "show");
    if (!show && strcmp(action, "merge") != 0)
        fail_usage("expected 'merge' or 'show'; see 'iol report --help'");
    if (show && output)
        fail_usage("--output goes with 'merge', not 'show'");
    if (optind == argc)
        fail_usage("no reports given; see 'iol report --help'");
    if (output)
        job_check_destination(output);
    refuse_repeats(argv + optind, argc - optind, output);

    struct job_report job = job_new();
    for (int i = optind; i < argc; i++)
        job_merge_json(&job, argv[i]);
    bool done = !output || job_save(&job, output);
    if (!output)
        (show ? job_write_text : job_write_json)(stdout, &job);
    job_free(&job);
    return done ? EXIT_SUCCESS : EXIT_FAILURE;
}

COMMAND("report", "merge or show saved job reports", usage, report)
