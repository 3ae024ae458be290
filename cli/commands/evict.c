/* `iol evict`. */
#include <stdlib.h>

#include "cli/client/control.h"
#include "cli/client/progress.h"
#include "cli/client/walk.h"
#include "cli/command.h"
#include "common/fail.h"

struct evicting {
    int connection; /* -1 without a daemon, when nothing is cached and only the paths are checked */
    uint64_t files, bytes;
};

static bool evict_file(const struct visit *visit, void *context)
{
    struct evicting *evicting = context;
    struct iol_packet reply;
    if (evicting->connection < 0)
        return true;
    int error = control_call(evicting->connection, (struct iol_message){.op = IOL_OP_EVICT},
                             &(struct iol_payload){.fd_count = 1, .fds = {visit->handle}}, &reply);
    if (error)
        control_fail(error, &reply);
    evicting->bytes += visit->status->st_size;
    progress_show("evicting", ++evicting->files, evicting->bytes);
    return true;
}

static int evict(int argc, char **argv)
{
    command_option(argc, argv, (const struct option[]){{0}});
    if (optind == argc)
        fail_usage("no path given; see 'iol evict --help'");
    bool whole = walk(argv + optind, evict_file, &(struct evicting){.connection = control_try_connect()});
    progress_clear();
    return whole ? EXIT_SUCCESS : EXIT_FAILURE;
}

COMMAND("evict", "drop files from the cache",
        "usage: iol evict PATH...\n\n"
        "Drops files, and all the files under directories, from the cache. The kernel's page cache is left as it is.\n",
        evict)
