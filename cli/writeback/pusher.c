#include "cli/writeback/pusher.h"

#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include "cli/writeback/area.h"
#include "cli/writeback/keep.h"
#include "cli/writeback/ledger.h"
#include "cli/writeback/lock.h"
#include "cli/writeback/mode.h"
#include "cli/writeback/push.h"
#include "cli/writeback/queue.h"
#include "cli/writeback/recovery.h"
#include "cli/writeback/serve.h"
#include "cli/writeback/staging.h"
#include "cli/writeback/watch.h"
#include "protocol/message.h"
#include "protocol/sys.h"

#define MOST_WORKERS 32
#define MOST_IDLE_SERVERS 8
#define BUSY_TICK_MS 10
#define IDLE_TICK_MS 100
#define MOST_RESTARTS 16

static const char *area;
static pthread_cond_t work_is_due = PTHREAD_COND_INITIALIZER;
static int workers, idle_workers;
static _Atomic int idle_servers, requests;
static bool is_waking, is_leaving;

static void *work(void *unused);

/* One at a time: each that finds work wakes the next. */
static void wake_worker(void)
{
    if (is_waking || (!idle_workers && workers == MOST_WORKERS) || !(queue_has_work_due() || lookup_has_surveys()))
        return;
    if (idle_workers)
        is_waking = !pthread_cond_signal(&work_is_due);
    else
        workers += is_waking = lock_start_thread(work);
}

/* The socket goes first: a process that finds none knows that the mount has all that it ever will. */
static void leave_if_done(void)
{
    if (is_leaving || !serve_is_finishing() || queue_length() || requests || idle_workers < workers)
        return;
    unlinkat(PUSHER_AREA_FD, IOL_WRITEBACK_SOCKET, 0);
    is_leaving = true;
    if (queue_failures()) {
        staging_retire_all(true);
        ledger_rewrite();
        _exit(EXIT_SUCCESS);
    }
    /* Nobody need wait for the rest. */
    unlinkat(PUSHER_AREA_FD, LEDGER_FILE, 0);
    flock(PUSHER_AREA_FD, LOCK_UN);
    keep_pushed_files();
    area_remove(area);
    _exit(EXIT_SUCCESS);
}

static void *work(void *unused)
{
    lock_take();
    for (is_waking = false;;) {
        struct name *name = lookup_has_surveys() ? NULL : queue_take();
        if (name) {
            push(name);
            queue_give_back(name);
        } else if (lookup_has_surveys()) {
            lookup_survey();
        } else {
            idle_workers++;
            leave_if_done();
            lock_wait_on(&work_is_due);
            idle_workers--;
            is_waking = false;
        }
    }
    return unused;
}

static void reply_to(int connection, const struct request *request)
{
    iol_wb_send(connection, &request->reply, sizeof request->reply, request->reply_fd);
    iol_close(request->reply_fd);
}

/* A staged file's descriptor is closed under the lock, or it would count as one of the job's. */
static void answer(int connection)
{
    struct request request = {.pid = iol_peer(connection), .reply_fd = -1};
    if (request.pid < 0 || iol_wb_receive(connection, &request.asked, sizeof request.asked, &request.given_fd))
        return;
    lock_take();
    if (is_leaving) {
        lock_release();
        iol_close(request.given_fd);
        return;
    }
    requests++;
    serve(&request);
    ledger_commit();
    iol_close(request.given_fd);
    bool gives_staged_file = request.asked.op == IOL_WB_OPEN && request.reply_fd >= 0;
    if (gives_staged_file)
        reply_to(connection, &request);
    if (request.reply.verdict == IOL_WB_DEFERRED)
        wake_worker();
    lock_release();
    if (!gives_staged_file)
        reply_to(connection, &request);
    requests--;
    if (request.asked.op < IOL_WB_FINISH)
        return;
    lock_take();
    leave_if_done();
    lock_release();
}

/* A request may wait for the server for any time, so one thread is always left to take the next. */
static void *take_requests(void *unused)
{
    while (++idle_servers <= MOST_IDLE_SERVERS) {
        int connection = accept4(PUSHER_LISTENER_FD, NULL, NULL, SOCK_CLOEXEC);
        if (--idle_servers == 0)
            lock_start_thread(take_requests);
        if (connection < 0) {
            poll(NULL, 0, BUSY_TICK_MS);
            continue;
        }
        answer(connection);
        close(connection);
    }
    idle_servers--;
    return unused;
}

__attribute__((noreturn)) static void run(bool is_new, bool parked)
{
    struct pollfd lifeline = {.fd = PUSHER_LIFELINE_FD, .events = POLLIN};
    watch_start();
    lock_start(watch_catch_up, wake_worker);
    queue_start(wake_worker);
    lock_take();
    if (!staging_start(PUSHER_AREA_FD, area_limit(PUSHER_AREA_FD)) || ledger_load(PUSHER_AREA_FD))
        _exit(EXIT_FAILURE);
    trees_start(ledger_trees());
    recovery_start(parked);
    if (!is_new)
        mode_stop();
    lock_start_thread(take_requests);
    for (;;) {
        int ms = queue_length() ? BUSY_TICK_MS : IDLE_TICK_MS;
        lock_release();
        bool is_orphaned = poll(&lifeline, 1, ms) > 0;
        lock_take();
        if (is_orphaned) {
            lifeline.fd = -1;
            serve_finishing();
        }
        wake_worker();
        leave_if_done();
    }
}

/* A signal that ends the job must not end the pushing. */
static void set_up_process(void)
{
    static const int ignored[] = {SIGHUP, SIGINT, SIGTERM, SIGPIPE, SIGIO, SIGXFSZ, SIGUSR1, SIGUSR2};
    struct rlimit files;
    for (size_t i = 0; i < sizeof ignored / sizeof *ignored; i++)
        signal(ignored[i], SIG_IGN);
    signal(SIGCHLD, SIG_DFL);
    umask(0);
    if (getrlimit(RLIMIT_NOFILE, &files) == 0)
        setrlimit(RLIMIT_NOFILE, &(struct rlimit){files.rlim_max, files.rlim_max});
}

/* This process keeps the socket, so requests wait while a pusher that was killed is replaced. */
void pusher_main(const char *purpose, const char *area_path)
{
    area = area_path;
    set_up_process();
    for (int restarts = 0; restarts <= MOST_RESTARTS; restarts++) {
        int status;
        pid_t child = fork();
        if (child == 0)
            run(!restarts && !strcmp(purpose, PUSHER_FOR_JOB), !strcmp(purpose, PUSHER_FOR_SYNC));
        if (child < 0 || waitpid(child, &status, 0) < 0 || WIFEXITED(status))
            break;
    }
    _exit(EXIT_SUCCESS);
}
