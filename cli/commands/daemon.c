/* `iol daemon start|stop|status`. */
#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "cli/client/control.h"
#include "cli/client/launch.h"
#include "cli/command.h"
#include "common/daemon_usage.h"
#include "common/fail.h"
#include "common/size.h"
#include "protocol/sys.h"

#define EXIT_NOT_RUNNING 3
#define SLICE_MS 500
#define EXIT_WAIT_MS 120000 /* it may be writing a pack */

static const char usage[] = "usage: iol daemon start [OPTION]...\n"
                            "       iol daemon stop | status\n\n"
                            "'start' returns when the daemon serves. 'status' exits with 3 if none runs.\n\n" //
    DAEMON_OPTIONS_HELP;

static int status(void)
{
    int connection = control_try_connect();
    if (connection < 0) {
        puts("no daemon is running");
        return EXIT_NOT_RUNNING;
    }
    json_t *answer = control_query(connection, IOL_OP_STATUS);
    printf("the daemon is running as process %d, with %s cached of at most %s\n",
           (int)json_integer_value(json_object_get(answer, "pid")),
           size_format(json_integer_value(json_object_get(answer, "cache_bytes"))).text,
           size_format(json_integer_value(json_object_get(answer, "cache_limit_bytes"))).text);
    json_decref(answer);
    return EXIT_SUCCESS;
}

static int start(char **options)
{
    enum launch outcome = launch_daemon(options);
    if (outcome == LAUNCH_TAKEN && *options)
        fail("a daemon is already running; to change its options, first run 'iol daemon stop'");
    return outcome == LAUNCH_FAILED ? EXIT_FAILURE : status();
}

/* A daemon that is stopped, or of another version, cannot be asked, and is signalled. */
static int stop(void)
{
    int connection = control_try_connect();
    if (connection < 0) {
        puts("no daemon is running");
        return EXIT_SUCCESS;
    }
    int pid = iol_peer(connection), process = (int)IOL_SYS(pidfd_open, pid, 0);
    struct iol_packet reply;
    int error = control_call(connection, (struct iol_message){.op = IOL_OP_STOP}, NULL, &reply);
    if (error == -ETIMEDOUT || error == -EPROTONOSUPPORT) {
        if (pid <= 0 || kill(pid, SIGTERM) || kill(pid, SIGCONT))
            control_fail(error, &reply);
    }
    struct pollfd end = {.fd = process >= 0 ? process : connection, .events = POLLIN};
    /* A thread that is stuck in a hung mount outlasts the daemon, and holds nothing that the next one needs. */
    for (int waited_ms = 0; poll(&end, 1, SLICE_MS) <= 0 && !iol_process_ended(pid); waited_ms += SLICE_MS)
        if (waited_ms >= EXIT_WAIT_MS)
            fail("the daemon, process %d, has not ended", pid);
    return EXIT_SUCCESS;
}

static int run_daemon(int argc, char **argv)
{
    for (int i = 1; i < argc; i++)
        if (!strcmp(argv[i], "--help") || !strcmp(argv[i], "-h"))
            return fputs(usage, stdout) < 0;
    if (argc < 2)
        fail_usage("say start, stop or status; see 'iol daemon --help'");
    if (!strcmp(argv[1], "start"))
        return start(argv + 2);
    if (strcmp(argv[1], "stop") != 0 && strcmp(argv[1], "status") != 0)
        fail_usage("'%s' is not start, stop or status", argv[1]);
    if (argc > 2)
        fail_usage("unexpected argument '%s'; see 'iol daemon --help'", argv[2]);
    return strcmp(argv[1], "stop") == 0 ? stop() : status();
}

COMMAND("daemon", "start or stop the daemon, or ask whether it runs", usage, run_daemon)
