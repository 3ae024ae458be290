/* `iol warm`. */
#include <stdlib.h>

#include "cli/client/control.h"
#include "cli/client/progress.h"
#include "cli/client/warming.h"
#include "cli/command.h"
#include "common/fail.h"
#include "common/size.h"

static int warm(int argc, char **argv)
{
    command_option(argc, argv, (const struct option[]){{0}});
    if (optind == argc)
        fail_usage("no path given; see 'iol warm --help'");
    struct warming warming = {.connection = control_connect_or_start()};
    if (warming.connection < 0)
        return EXIT_FAILURE;
    bool whole = walk(argv + optind, warm_file, &warming);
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
    "usage: iol warm PATH...\n\n"
    "Brings files, and all the files under directories, into the cache, and returns when they are in. Starts a daemon\n"
    "if none runs. In a full cache they take the place of older data, unless you gave them a policy that says\n"
    "otherwise, such as mru. To keep them there, use 'iol pin'.\n",
    warm)
