/* `iol pin` and `iol unpin`. */
#include <errno.h>
#include <stdlib.h>

#include "cli/client/control.h"
#include "cli/client/progress.h"
#include "cli/client/warming.h"
#include "cli/command.h"
#include "common/fail.h"
#include "protocol/managers.h"

static int request_pin(int connection, const struct visit *visit, bool pinned, struct iol_packet *reply)
{
    int error = control_call(connection, (struct iol_message){.op = IOL_OP_PIN, .words = {pinned}},
                             &(struct iol_payload){.fd_count = 1, .fds = {visit->handle}}, reply);
    if (error < 0)
        control_fail(error, reply);
    return error;
}

static bool pin_file(const struct visit *visit, void *context)
{
    struct warming *warming = context;
    struct iol_packet reply;
    if (visit->status->st_size == 0)
        return true;
    const char *failure = warm_introduce(visit, warming->connection);
    if (failure) {
        progress_clear();
        complain("cannot pin '%s': %s", visit->path, failure);
        return false;
    }
    int error;
    uint32_t waited_ms = 0;
    while ((error = request_pin(warming->connection, visit, true, &reply)) == EAGAIN && warm_pause(&waited_ms))
        continue;
    if (error) {
        progress_clear();
        /* The rest of a tree would each get the same complaint. */
        (error == ENOSPC ? fail : complain)("cannot pin '%s': %s", visit->path, reply.text);
    }
    return !error && warm_file(visit, warming);
}

static bool unpin_file(const struct visit *visit, void *context)
{
    struct iol_packet reply;
    int connection = *(int *)context;
    return connection < 0 || !request_pin(connection, visit, false, &reply);
}

static char **read_paths(int argc, char **argv)
{
    command_option(argc, argv, (const struct option[]){{0}});
    if (optind == argc)
        fail_usage("no path given; see 'iol %s --help'", argv[0]);
    return argv + optind;
}

static int pin(int argc, char **argv)
{
    char **paths = read_paths(argc, argv);
    struct warming warming = {.connection = control_connect_or_start()};
    bool whole = warming.connection >= 0 && walk(paths, pin_file, &warming);
    progress_clear();
    return whole ? EXIT_SUCCESS : EXIT_FAILURE;
}

static int unpin(int argc, char **argv)
{
    char **paths = read_paths(argc, argv);
    return walk(paths, unpin_file, &(int){control_try_connect()}) ? EXIT_SUCCESS : EXIT_FAILURE;
}

COMMAND(
    "pin", "bring files into the cache and keep them there",
    "usage: iol pin PATH...\n\n"
    "Brings files, and all the files under directories, into the cache, and keeps them there until they are unpinned\n"
    "or the daemon ends. Pins may take half the cache; the command stops at the first file that does not fit.\n",
    pin)

COMMAND("unpin", "let pinned files be replaced again",
        "usage: iol unpin PATH...\n\n"
        "Lets files, and all the files under directories, be replaced again. They stay cached until then.\n",
        unpin)
