/* `iol warm`. */
#include <stdlib.h>

#include "cli/client/control.h"
#include "cli/client/progress.h"
#include "cli/client/slow_path.h"
#include "cli/client/warming.h"
#include "cli/command.h"
#include "common/fail.h"
#include "common/size.h"

static bool warm_path(char *typed, bool store_only, struct warming *warming)
{
    char *slow = slow_path(typed, false);
    /* Without --stable, memory is what was asked for, and a file that the store cannot take is only mentioned. */
    bool whole = !slow || warm_store(slow, warming->connection) || !store_only;
    if (!slow || !store_only)
        whole &= walk((char *[]){typed, NULL}, warm_file, warming);
    free(slow);
    return whole;
}

static int warm(int argc, char **argv)
{
    bool store_only = false, whole = true;
    while (command_option(argc, argv, (const struct option[]){{"stable", no_argument, NULL, 's'}, {0}}) != -1)
        store_only = true;
    if (optind == argc)
        fail_usage("no path given; see 'iol warm --help'");
    struct warming warming = {.connection = control_connect_or_start()};
    if (warming.connection < 0)
        return EXIT_FAILURE;
    for (char **path = argv + optind; *path; path++)
        whole &= warm_path(*path, store_only, &warming);
    progress_clear();

    json_t *status = control_query(warming.connection, IOL_OP_STATUS);
    uint64_t limit = json_integer_value(json_object_get(status, "cache_limit_bytes"));
    if (warming.bytes > limit)
        complain("these files come to %s, of which the cache can hold %s", size_format(warming.bytes).text,
                 size_format(limit).text);
    json_decref(status);
    return whole ? EXIT_SUCCESS : EXIT_FAILURE;
}

COMMAND(
    "warm", "bring files into the cache",
    "usage: iol warm [--stable] PATH...\n\n"
    "Brings files, and all the files under directories, into the cache, and returns when they are in. Starts a daemon\n"
    "if none runs. In a full cache they take the place of older data, unless you gave them a policy that says\n"
    "otherwise, such as mru. To keep them there, use 'iol pin'.\n\n"
    "Files on a slow mount are first copied into the store, many at a time, for jobs with --stable.\n\n"
    "  --stable  only that: such jobs read from the store, and bringing the files into memory too fetches them again\n",
    warm)
