/* `iol sync`. */
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "cli/command.h"
#include "cli/format.h"
#include "cli/run/writeback.h"
#include "cli/writeback/finish.h"
#include "cli/writeback/ledger.h"
#include "cli/writeback/leftovers.h"
#include "cli/writeback/pusher.h"
#include "common/escape.h"
#include "common/fail.h"
#include "common/mounts.h"
#include "common/size.h"

static const char usage[] =
    "usage: iol sync [--overwrite] [PATH...]\n"
    "       iol sync --list [--json] [PATH...]\n"
    "       iol sync --discard PATH...\n\n"
    "Finishes what 'iol run --writeback' has left on this machine, at or below the paths. Fails if anything is "
    "left.\n\n"
    "  --list       only show what is not yet at the server, why not, and where its bytes are\n"
    "  --json       the same as JSON\n"
    "  --overwrite  replace files that something else has made or changed at the server meanwhile\n"
    "  --discard    give up those changes for good\n";

struct task {
    struct finishing finishing;
    bool lists, failed;
    json_t *json;
    uint64_t found;
};

static void print_leftover(const struct leftover *leftover, void *context)
{
    (void)context;
    printf("%-10s %9s  ", leftover->change, leftover->staged ? size_format(leftover->bytes).text : "");
    format_print(stdout, leftover->path);
    if (leftover->cause)
        printf(": %s", leftover->cause);
    if (leftover->cause && leftover->staged) {
        fputs("; its bytes are in ", stdout);
        format_print(stdout, leftover->staged);
    }
    putchar('\n');
}

static void add_leftover(const struct leftover *leftover, void *json)
{
    json_array_append_new(json,
                          json_pack("{s:o, s:s, s:I, s:o?, s:s?}", "path", escape_json(leftover->path), "change",
                                    leftover->change, "bytes", (json_int_t)leftover->bytes, "staged",
                                    leftover->staged ? escape_json(leftover->staged) : NULL, "error", leftover->cause));
}

/* Of a journal that cannot be read, only the whole can be discarded. */
static void handle_unreadable(const struct area *area, struct task *task, const char *problem)
{
    if (task->finishing.discards && !strcmp(task->finishing.path, area->path) && !area_has_pusher(area)) {
        area_remove(area->path);
        task->found++;
    } else if (!task->finishing.discards) {
        complain("cannot read '%s': %s. Its files are kept there; 'iol sync --discard' on that path removes them",
                 area->path, problem);
        task->failed = true;
    }
}

static void handle(struct area *area, void *context)
{
    struct task *task = context;
    const char *problem = area_read(area), *path = task->finishing.path;
    if (problem) {
        handle_unreadable(area, task, problem);
        return;
    }
    struct tally left = leftovers_visit(area, path,
                                        !task->lists ? NULL
                                        : task->json ? add_leftover
                                                     : print_leftover,
                                        task->json);
    task->found += left.names;
    bool is_spent = !leftovers_visit(area, "/", NULL, NULL).names && !area_has_pusher(area);
    if (!task->lists && (left.names || is_spent))
        task->failed |= !finish_area(area, &task->finishing);
}

static void handle_path(struct task *task, const char *typed)
{
    char *path = writeback_canonical(typed);
    task->finishing.path = path;
    task->found = 0;
    area_visit_all(handle, task);
    if (task->finishing.discards && !task->found)
        complain("nothing is waiting at or below '%s'", path);
    free(path);
}

static int sync_command(int argc, char **argv)
{
    static const struct option options[] = {{"list", no_argument, NULL, 'l'},
                                            {"json", no_argument, NULL, 'j'},
                                            {"overwrite", no_argument, NULL, 'o'},
                                            {"discard", no_argument, NULL, 'd'},
                                            {0}};
    if (argc == 4 && !strcmp(argv[1], PUSHER_OPTION))
        pusher_main(argv[2], argv[3]);
    struct task task = {0};
    for (int option; (option = command_option(argc, argv, options)) != -1;) {
        task.lists |= option == 'l' || option == 'j';
        task.finishing.overwrites |= option == 'o';
        task.finishing.discards |= option == 'd';
        if (option == 'j' && !task.json)
            task.json = json_array();
    }
    if (task.lists + task.finishing.overwrites + task.finishing.discards > 1)
        fail_usage("give only one of --list, --overwrite and --discard");
    if (optind == argc && (task.finishing.overwrites || task.finishing.discards))
        fail_usage("--%s needs a path; 'iol sync --list' shows what is left",
                   task.finishing.discards ? "discard" : "overwrite");
    if (optind == argc)
        handle_path(&task, "/");
    for (int i = optind; i < argc; i++)
        handle_path(&task, argv[i]);
    if (task.json) {
        json_dumpf(task.json, stdout, JSON_INDENT(2));
        putchar('\n');
        json_decref(task.json);
    }
    return task.failed ? EXIT_FAILURE : EXIT_SUCCESS;
}

COMMAND("sync", "finish, list or discard what --writeback has left", usage, sync_command)
