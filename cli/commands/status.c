/* `iol status`. It builds one JSON object, and has one function to print each section of that. */
#include <stdlib.h>
#include <string.h>

#include "cli/client/answer.h"
#include "cli/command.h"
#include "cli/host/problems.h"
#include "cli/run/tree_list.h"
#include "cli/writeback/leftovers.h"
#include "common/escape.h"
#include "common/fail.h"
#include "common/size.h"
#include "protocol/activation.h"
#include "protocol/entrance.h"
#include "protocol/local_copy.h"

#define LABEL "%-11s "

static const char usage[] =
    "usage: iol status [--json]\n\n"
    "Says whether IO-Lite is on for the commands of this shell or job, which trees it serves, and what keeps it from\n"
    "serving more, with the remedy. It asks no file server anything.\n";

static void add_tree(json_t *trees, const char *path, const struct mount *mount, bool is_served)
{
    json_array_append_new(trees, json_pack("{so so sb}", "path", escape_json(path), "type",
                                           escape_json(mount ? mount->type : ""), "served", is_served));
}

/* A spelling by way of a link has the type of what it leads to. */
static const struct mount *mount_of(const char *path, const struct mounts *mounts)
{
    char entered[IOL_STABLE_PATH];
    const struct mount *mount = mounts_find(mounts, path);
    bool is_link = mount && !mount->remote && iol_entrance_look(IOL_TREES_AUTO, path, true, entered);
    return is_link ? mounts_find(mounts, entered) : mount;
}

static bool is_listed(const json_t *trees, const char *path)
{
    size_t i;
    json_t *tree;
    json_array_foreach (trees, i, tree)
        if (!strcmp(answer_text(tree, "path"), path))
            return true;
    return false;
}

/* The job's trees, and then every other slow mount. */
static void describe_trees(json_t *status, const char *list, bool can_serve)
{
    json_t *trees = json_object_get(status, "trees");
    struct mounts mounts;
    mounts_read(&mounts);
    char *copy = or_fail(strdup(list)), *rest = copy;
    for (const char *item; (item = strsep(&rest, ":"));) {
        if (*item == IOL_TREES_EXCLUDED)
            json_array_append_new(json_object_get(status, "excluded"), escape_json(item + 1));
        else if (*item == '/' && !iol_trees_exclude(list, item))
            add_tree(trees, item, mount_of(item, &mounts), can_serve);
    }
    for (uint32_t i = 0; i < mounts.count; i++) {
        const char *point = mounts.items[i].point;
        if (!tree_list_suits(&mounts, &mounts.items[i]) || is_listed(trees, point) || iol_trees_exclude(list, point))
            continue;
        add_tree(trees, point, &mounts.items[i],
                 can_serve && (iol_trees_are_auto(list) || iol_stable_match(list, point)));
    }
    free(copy);
    mounts_free(&mounts);
}

static json_t *describe_daemon(const json_t *answer)
{
    static const char *const keys[] = {"pid",         "cache_bytes",      "stable_hits", "stable_mount_calls",
                                       "store_bytes", "store_limit_bytes"};
    if (!answer)
        return json_null();
    json_t *daemon = or_fail(json_object());
    for (size_t i = 0; i < sizeof keys / sizeof *keys; i++)
        json_object_set_new(daemon, keys[i], json_integer((json_int_t)answer_number(answer, keys[i])));
    return daemon;
}

static json_t *describe(void)
{
    bool is_on = strstr(getenv("LD_PRELOAD") ?: "", IOL_SHIM_NAME);
    const char *list = is_on ? getenv(IOL_STABLE_VARIABLE) ?: "" : "";
    struct problems problems = problems_find();
    json_t *status =
        or_fail(json_pack("{ss si sb sb sb s[] s[] so sO}", "format", "iol-status", "version", 1, "on", is_on,
                          "activated", is_on && getenv(IOL_ACTIVE_VARIABLE), "auto", iol_trees_are_auto(list), "trees",
                          "excluded", "daemon", describe_daemon(problems.daemon), "problems", problems.list));
    describe_trees(status, list, !problems.are_total);
    struct tally left = leftovers_total();
    json_object_set_new(status, "writeback",
                        json_pack("{sI sI sI}", "changes", (json_int_t)left.names, "bytes", (json_int_t)left.bytes,
                                  "failures", (json_int_t)left.failures));
    problems_free(&problems);
    return status;
}

static void print_state(const json_t *status)
{
    if (json_is_true(json_object_get(status, "activated")))
        puts("IO-Lite is on: this shell is activated, and each command is a job.");
    else if (json_is_true(json_object_get(status, "on")))
        puts("IO-Lite is on for this job.");
    else
        puts("IO-Lite is off here. To turn it on: eval \"$(iol activate)\"");
}

static void print_trees(const json_t *status)
{
    size_t i;
    json_t *item, *trees = json_object_get(status, "trees");
    json_array_foreach (trees, i, item) {
        printf(LABEL, json_is_true(json_object_get(item, "served")) ? "served" : "not served");
        format_print(stdout, answer_text(item, "path"));
        fputs(" (", stdout);
        format_print(stdout, answer_text(item, "type"));
        puts(")");
    }
    if (!json_array_size(trees))
        printf(LABEL "none: no mount here is known to be slow\n", "trees");
    json_array_foreach (json_object_get(status, "excluded"), i, item) {
        printf(LABEL, "excluded");
        format_print(stdout, json_string_value(item));
        putchar('\n');
    }
}

static void print_daemon(const json_t *status)
{
    const json_t *daemon = json_object_get(status, "daemon");
    if (json_is_null(daemon)) {
        printf(LABEL "none answers; one starts when a command needs it\n", "daemon");
        return;
    }
    printf(LABEL "process %d; it has answered %s calls, and left %s to their mount\n", "daemon",
           (int)answer_number(daemon, "pid"), format_count(answer_number(daemon, "stable_hits")).text,
           format_count(answer_number(daemon, "stable_mount_calls")).text);
    if (answer_number(daemon, "store_limit_bytes"))
        printf(LABEL "%s of at most %s\n", "store", size_format(answer_number(daemon, "store_bytes")).text,
               size_format(answer_number(daemon, "store_limit_bytes")).text);
}

static void print_writeback(const json_t *status)
{
    const json_t *left = json_object_get(status, "writeback");
    struct tally tally = {answer_number(left, "changes"), answer_number(left, "bytes"),
                          answer_number(left, "failures")};
    char *phrase = leftovers_phrase(tally);
    if (tally.names)
        printf(LABEL "%s; see 'iol sync --list'\n", "write-back", phrase);
    free(phrase);
}

static void print_problems(const json_t *status)
{
    size_t i;
    json_t *problem;
    json_array_foreach (json_object_get(status, "problems"), i, problem) {
        char *cause = problems_cause(problem);
        printf(LABEL, "problem");
        format_print(stdout, cause);
        printf("\n" LABEL, "");
        format_print(stdout, answer_text(problem, "remedy"));
        putchar('\n');
        free(cause);
    }
}

static int show_status(int argc, char **argv)
{
    static const struct option options[] = {{"json", no_argument, NULL, 'j'}, {0}};
    bool json = false;
    while (command_option(argc, argv, options) != -1)
        json = true;
    command_no_operands(argc, argv);

    json_t *status = describe();
    if (json) {
        json_dumpf(status, stdout, JSON_INDENT(2));
        putchar('\n');
    } else {
        print_state(status);
        print_trees(status);
        print_daemon(status);
        print_writeback(status);
        print_problems(status);
    }
    json_decref(status);
    return EXIT_SUCCESS;
}

COMMAND("status", "say whether it is on, which trees it serves, and if not, why not", usage, show_status)
