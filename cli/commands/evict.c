/* `iol evict`. */
#include <stdlib.h>
#include <unistd.h>

#include "cli/client/control.h"
#include "cli/client/progress.h"
#include "cli/client/slow_path.h"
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

/* The store outlives a daemon, and only a daemon may change it. */
static void evict_stored(const char *typed)
{
    struct iol_packet reply;
    char *path = slow_path(typed, true);
    int connection = path ? control_connect_or_start() : -1;
    if (connection >= 0) {
        slow_path_ask(connection, IOL_OP_UNSTORE, path, "", &reply);
        close(connection);
    }
    free(path);
}

static int evict(int argc, char **argv)
{
    command_option(argc, argv, (const struct option[]){{0}});
    if (optind == argc)
        fail_usage("no path given; see 'iol evict --help'");
    for (char **path = argv + optind; *path; path++)
        evict_stored(*path);
    bool whole = walk(argv + optind, evict_file, &(struct evicting){.connection = control_try_connect()});
    progress_clear();
    return whole ? EXIT_SUCCESS : EXIT_FAILURE;
}

COMMAND("evict", "drop files from the cache",
        "usage: iol evict PATH...\n\n"
        "Drops files, and all the files under directories, from the cache and the store. The kernel's page cache is\n"
        "left as it is.\n",
        evict)
