/* `iol refresh`. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cli/client/control.h"
#include "cli/client/slow_path.h"
#include "cli/command.h"
#include "common/fail.h"

static void refresh_path(int connection, const char *typed)
{
    struct iol_packet reply;
    if (access(typed, F_OK))
        fail("'%s': %s", typed, strerror(errno));
    char *path = slow_path(typed, true), *tree = path ? slow_path_tree(path) : NULL;
    if (path && connection >= 0)
        slow_path_ask(connection, IOL_OP_REFRESH, path, tree, &reply);
    free(tree);
    free(path);
}

/* Without a daemon no check is remembered, so there is nothing to do. */
static int refresh(int argc, char **argv)
{
    command_option(argc, argv, (const struct option[]){{0}});
    if (optind == argc)
        fail_usage("no path given; see 'iol refresh --help'");
    int connection = control_try_connect();
    for (char **path = argv + optind; *path; path++)
        refresh_path(connection, *path);
    return EXIT_SUCCESS;
}

COMMAND("refresh", "check stable trees against their mounts now",
        "usage: iol refresh PATH...\n\n"
        "Checks all that is known under these paths of stable trees against the mount, and returns when that is done.\n"
        "Running jobs, and later ones with --max-age, then see what other machines have changed.\n",
        refresh)
