/*
 * One lock guards every lane, since it is held only to move a task between lists. At most one thread of a lane is on
 * its way to the queues at a time, and it rouses the next if it leaves work behind. So the event loop starts only the
 * first thread of a burst, and a burst of short tasks starts few.
 */
#include "daemon/base/lane.h"

#include <assert.h>
#include <limits.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <sys/param.h>
#include <time.h>
#include <unistd.h>

#include "daemon/base/loop.h"

/* Tasks keep their buffers on it, and under ThreadSanitizer most of a MiB goes to thread-local storage. */
#define THREAD_STACK (2 << 20)

#define IDLE_SECONDS 10
#define SCARCE_IDLE_SECONDS 1
#define STUCK_SECONDS 3
#define LATELY_SECONDS 60
#define MOST_BULK 2
#define RETRY_MS 100

TAILQ_HEAD(tasks, task);

struct lane {
    struct lane *next;
    struct tasks queues[URGENCIES], under_way;
    unsigned running[URGENCIES];
    unsigned most_threads, threads, idle;
    bool roused;
    pthread_cond_t work;
};

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t any_finished = PTHREAD_COND_INITIALIZER;
static struct tasks finished = TAILQ_HEAD_INITIALIZER(finished);
static struct lane *lanes;
static int finished_fd = -1;
static unsigned all_threads, thread_limit = UINT_MAX;
static time_t lacking_until;

static time_t now(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC_COARSE, &time);
    return time.tv_sec;
}

static struct timespec seconds_from_now(unsigned seconds)
{
    struct timespec deadline;
    clock_gettime(CLOCK_REALTIME, &deadline);
    deadline.tv_sec += seconds;
    return deadline;
}

static struct task *next_task(const struct lane *lane)
{
    if (!TAILQ_EMPTY(&lane->queues[URGENCY_DEMAND]))
        return TAILQ_FIRST(&lane->queues[URGENCY_DEMAND]);
    if (lane->running[URGENCY_AHEAD] + lane->running[URGENCY_BULK] >= lane->most_threads - lane->most_threads / 4)
        return NULL;
    if (!TAILQ_EMPTY(&lane->queues[URGENCY_AHEAD]))
        return TAILQ_FIRST(&lane->queues[URGENCY_AHEAD]);
    return lane->running[URGENCY_BULK] < MOST_BULK ? TAILQ_FIRST(&lane->queues[URGENCY_BULK]) : NULL;
}

static void *serve(void *argument);

static bool start_thread(struct lane *lane)
{
    pthread_t thread;
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED);
    pthread_attr_setstacksize(&attributes, THREAD_STACK);
    int error = pthread_create(&thread, &attributes, serve, lane);
    pthread_attr_destroy(&attributes);
    lane->threads += !error;
    all_threads += !error;
    if (error)
        lacking_until = now() + LATELY_SECONDS;
    return !error;
}

static bool may_grow(const struct lane *lane)
{
    return !lane->threads || (lane->threads < lane->most_threads && all_threads < thread_limit);
}

/* An idle thread may be keeping another lane, or the user's job, from having one. */
static bool threads_are_scarce(void)
{
    return all_threads >= thread_limit / 2 || now() < lacking_until;
}

static void rouse(struct lane *lane)
{
    if (lane->roused || !next_task(lane))
        return;
    if (lane->idle)
        pthread_cond_signal(&lane->work);
    lane->roused = lane->idle || (may_grow(lane) && start_thread(lane));
}

static void dequeue(struct task *task)
{
    TAILQ_REMOVE(&task->lane->queues[task->urgency], task, link);
    task->queued = false;
}

static void perform(struct lane *lane, struct task *task)
{
    dequeue(task);
    lane->running[task->urgency]++;
    task->began = now();
    TAILQ_INSERT_TAIL(&lane->under_way, task, link);
    rouse(lane);
    pthread_mutex_unlock(&lock);
    task->run(task);
    pthread_mutex_lock(&lock);
    lane->running[task->urgency]--;
    TAILQ_REMOVE(&lane->under_way, task, link);
    task->has_run = true;
    bool first = TAILQ_EMPTY(&finished);
    TAILQ_INSERT_TAIL(&finished, task, link);
    pthread_cond_signal(&any_finished);
    if (first) {
        pthread_mutex_unlock(&lock);
        eventfd_write(finished_fd, 1);
        pthread_mutex_lock(&lock);
    }
}

static void *serve(void *argument)
{
    struct lane *lane = argument;
    pthread_mutex_lock(&lock);
    for (bool timed_out = false;;) {
        lane->roused = false;
        for (struct task *task; (task = next_task(lane)); timed_out = false)
            perform(lane, task);
        if (timed_out)
            break;
        struct timespec deadline = seconds_from_now(threads_are_scarce() ? SCARCE_IDLE_SECONDS : IDLE_SECONDS);
        lane->idle++;
        timed_out = pthread_cond_timedwait(&lane->work, &lock, &deadline) != 0;
        lane->idle--;
    }
    lane->threads--;
    all_threads--;
    pthread_mutex_unlock(&lock);
    return NULL;
}

static void collect(struct reaction *self)
{
    (void)self;
    struct tasks batch = TAILQ_HEAD_INITIALIZER(batch);
    eventfd_t ignored;
    eventfd_read(finished_fd, &ignored);
    pthread_mutex_lock(&lock);
    TAILQ_CONCAT(&batch, &finished, link);
    pthread_mutex_unlock(&lock);
    for (struct task *task = TAILQ_FIRST(&batch), *next; task; task = next) {
        next = TAILQ_NEXT(task, link);
        task->done(task);
    }
}

static void retry(void);
static struct timer retrying = {.fire = retry};

/* At the user's limit of processes, a lane may be left with work and no thread. */
static void rouse_or_retry(struct lane *lane)
{
    rouse(lane);
    if (!lane->threads && next_task(lane))
        loop_after(&retrying, RETRY_MS);
}

static void retry(void)
{
    pthread_mutex_lock(&lock);
    for (struct lane *lane = lanes; lane; lane = lane->next)
        rouse_or_retry(lane);
    pthread_mutex_unlock(&lock);
}

static bool start_collecting(void)
{
    static struct reaction on_finished = {collect};
    int fd = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
    if (fd >= 0 && loop_watch(fd, &on_finished))
        finished_fd = fd;
    else if (fd >= 0)
        close(fd);
    return finished_fd >= 0;
}

struct lane *lane_new(unsigned most_threads)
{
    assert(most_threads);
    struct lane *lane = finished_fd >= 0 || start_collecting() ? malloc(sizeof *lane) : NULL;
    if (!lane)
        return NULL;
    *lane = (struct lane){.next = lanes, .most_threads = MIN(most_threads, thread_limit / 2)};
    TAILQ_INIT(&lane->under_way);
    pthread_cond_init(&lane->work, NULL);
    for (int urgency = 0; urgency < URGENCIES; urgency++)
        TAILQ_INIT(&lane->queues[urgency]);
    lanes = lane;
    return lane;
}

void lane_limit_threads(unsigned threads)
{
    assert(!lanes && threads >= 2);
    thread_limit = threads;
}

bool lane_lacked_threads(void)
{
    pthread_mutex_lock(&lock);
    bool lacked = now() < lacking_until;
    pthread_mutex_unlock(&lock);
    return lacked;
}

static void enqueue(struct task *task, enum urgency urgency)
{
    task->urgency = urgency;
    task->queued = true;
    TAILQ_INSERT_TAIL(&task->lane->queues[urgency], task, link);
    rouse_or_retry(task->lane);
}

void lane_submit(struct lane *lane, struct task *task, enum urgency urgency)
{
    pthread_mutex_lock(&lock);
    task->lane = lane;
    task->has_run = false;
    enqueue(task, urgency);
    pthread_mutex_unlock(&lock);
}

void lane_hurry(struct task *task)
{
    pthread_mutex_lock(&lock);
    if (task->queued && task->urgency != URGENCY_DEMAND) {
        dequeue(task);
        enqueue(task, URGENCY_DEMAND);
    }
    pthread_mutex_unlock(&lock);
}

bool lane_withdraw(struct task *task)
{
    pthread_mutex_lock(&lock);
    bool queued = task->queued;
    if (queued)
        dequeue(task);
    pthread_mutex_unlock(&lock);
    return queued;
}

bool lane_await(struct task *task, unsigned seconds)
{
    struct timespec deadline = seconds_from_now(seconds);
    pthread_mutex_lock(&lock);
    while (!task->has_run && pthread_cond_timedwait(&any_finished, &lock, &deadline) == 0)
        continue;
    bool has_run = task->has_run;
    pthread_mutex_unlock(&lock);
    return has_run;
}

bool lane_is_idle(const struct lane *lane)
{
    pthread_mutex_lock(&lock);
    bool idle = TAILQ_EMPTY(&lane->under_way) && !next_task(lane);
    pthread_mutex_unlock(&lock);
    return idle;
}

bool lane_is_stuck(const struct lane *lane)
{
    pthread_mutex_lock(&lock);
    const struct task *oldest = TAILQ_FIRST(&lane->under_way);
    while (oldest && !oldest->brief)
        oldest = TAILQ_NEXT(oldest, link);
    bool stuck = oldest && now() >= oldest->began + STUCK_SECONDS;
    pthread_mutex_unlock(&lock);
    return stuck;
}

bool lane_has_demand(const struct task *task)
{
    pthread_mutex_lock(&lock);
    const struct lane *lane = task->lane;
    bool found = task->urgency != URGENCY_DEMAND &&
                 (lane->running[URGENCY_DEMAND] || !TAILQ_EMPTY(&lane->queues[URGENCY_DEMAND]));
    pthread_mutex_unlock(&lock);
    return found;
}
