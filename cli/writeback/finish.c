#include "cli/writeback/finish.h"

#include <errno.h>
#include <inttypes.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "cli/client/progress.h"
#include "cli/format.h"
#include "cli/writeback/ledger.h"
#include "cli/writeback/leftovers.h"
#include "common/fail.h"
#include "common/size.h"
#include "protocol/sys.h"

#define EXIT_SIGNALLED 128
#define QUIET_MS 10000
#define MOST_LOST_PUSHERS 100
#define PAUSE_MS 20

/* What the handler of a signal says. It is written beforehand, since the wait may be on a server that hangs. */
static char farewell[256];
static volatile size_t farewell_length;

static void stop_waiting(int number)
{
    IOL_SYS(write, STDERR_FILENO, farewell, farewell_length);
    _exit(EXIT_SIGNALLED + number);
}

static void prepare_farewell(const struct iol_wb_reply *left)
{
    char amount[96] = "some changes are";
    if (left)
        snprintf(amount, sizeof amount, "%" PRIu64 " %s (%s) %s", left->files,
                 format_plural(left->files, "change", "changes"), size_format(left->bytes).text,
                 format_plural(left->files, "is", "are"));
    farewell_length = 0;
    farewell_length = snprintf(farewell, sizeof farewell,
                               "\niol: %s not yet at the server. Writing goes on in the background; 'iol sync' on this "
                               "machine waits for it, and 'iol sync --list' shows what is left\n",
                               amount);
}

static const int stopping_signals[] = {SIGINT, SIGTERM, SIGHUP, SIGQUIT};
#define STOPPING_SIGNALS (sizeof stopping_signals / sizeof *stopping_signals)

/* A job that starts afterwards must inherit these as they were. */
struct dispositions {
    sighandler_t handlers[STOPPING_SIGNALS];
    sigset_t mask;
};

static void catch_signals(struct dispositions *before)
{
    sigset_t caught;
    sigemptyset(&caught);
    prepare_farewell(NULL);
    for (size_t i = 0; i < STOPPING_SIGNALS; i++) {
        if ((before->handlers[i] = signal(stopping_signals[i], stop_waiting)) == SIG_IGN)
            signal(stopping_signals[i], SIG_IGN);
        sigaddset(&caught, stopping_signals[i]);
    }
    sigprocmask(SIG_UNBLOCK, &caught, &before->mask);
}

static void restore_signals(const struct dispositions *before)
{
    sigprocmask(SIG_SETMASK, &before->mask, NULL);
    for (size_t i = 0; i < STOPPING_SIGNALS; i++)
        signal(stopping_signals[i], before->handlers[i]);
}

/* 0, or the failure of iol_wb_ask. */
static int await_pushes(const struct area *area, struct iol_wb_reply *reply)
{
    uint32_t speaks_at = iol_now_ms() + QUIET_MS;
    bool has_spoken = isatty(STDERR_FILENO);
    int result;
    for (reply->ticket = 0; (result = area_ask(area, IOL_WB_WAIT, NULL, reply->ticket, reply)) == -EAGAIN;) {
        prepare_farewell(reply);
        progress_show("left to write back", reply->files, reply->bytes);
        if (!has_spoken && (has_spoken = iol_time_reached(iol_now_ms(), speaks_at)))
            complain("still writing back: %" PRIu64 " files, %s", reply->files, size_format(reply->bytes).text);
    }
    progress_clear();
    return result;
}

/* 0, or the failure of iol_wb_ask. Discarding may leave temporary names to remove, and is then done to those. */
static int converse(const struct area *area, const struct finishing *finishing, bool is_last_user,
                    struct iol_wb_reply *reply)
{
    enum iol_wb_op op = finishing->discards ? IOL_WB_DISCARD : IOL_WB_RETRY;
    int error = area_ask(area, op, finishing->path, finishing->overwrites, reply);
    if (!error)
        error = await_pushes(area, reply);
    if (!error && finishing->ends_job && *reply->text)
        complain("--writeback was of no use: %s, so everything was written through", reply->text);
    if (!error && finishing->discards)
        error = area_ask(area, op, finishing->path, 0, reply);
    if (error || !is_last_user)
        return error;
    error = area_ask(area, IOL_WB_FINISH, NULL, 0, reply);
    if (!error)
        error = await_pushes(area, reply);
    /* Files that are still open keep it. */
    if (error == -EPIPE && !area_has_pusher(area))
        error = -ENOENT;
    if (error == -ENOENT || (!error && !reply->files))
        area_await_exit(area);
    return error == -ENOENT ? 0 : error;
}

bool finish_area(struct area *area, const struct finishing *finishing)
{
    struct iol_wb_reply reply = {0};
    const char *problem = NULL;
    int error = -ECONNREFUSED;
    struct dispositions before;
    catch_signals(&before);
    for (int lost = 0; error && lost < MOST_LOST_PUSHERS; lost++) {
        bool is_served = area_has_pusher(area);
        if (!is_served && ((problem = area_read(area)) || !*ledger_trees()))
            break;
        bool resumed = !is_served && area_resume(area);
        if ((error = converse(area, finishing, resumed || finishing->ends_job, &reply)))
            poll(NULL, 0, PAUSE_MS);
        iol_close(area->lifeline);
        area->lifeline = -1;
    }
    restore_signals(&before);
    if (problem || (problem = area_read(area))) {
        complain("cannot finish writing back from '%s': %s", area->path, problem);
        return false;
    }
    /* Where a pusher is still at work, what has not failed came after the wait began. */
    return leftovers_complain(area, finishing->path, !error && area_has_pusher(area));
}
