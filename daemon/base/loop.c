#include "daemon/base/loop.h"

#include <errno.h>
#include <pthread.h>
#include <signal.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/signalfd.h>
#include <time.h>
#include <unistd.h>

#include "common/fail.h"

#define EVENTS_AT_ONCE 64
#define LEISURE_MS 1250
#define THREAD_STACK (256 << 10)

static int poller;
static bool stopping, terminated;
static int signals;
static uint64_t now_ms;
static struct timer *timers;

static void read_clock(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    now_ms = now.tv_sec * 1000ULL + now.tv_nsec / 1000000;
}

uint64_t loop_now_ms(void)
{
    return now_ms;
}

bool loop_watch(int fd, struct reaction *reaction)
{
    return loop_watch_for(fd, EPOLLIN, reaction);
}

bool loop_watch_for(int fd, uint32_t events, struct reaction *reaction)
{
    struct epoll_event event = {.events = events, .data.ptr = reaction};
    return epoll_ctl(poller, EPOLL_CTL_ADD, fd, &event) == 0;
}

void loop_unwatch(int fd)
{
    epoll_ctl(poller, EPOLL_CTL_DEL, fd, NULL);
}

void loop_after(struct timer *timer, uint32_t ms)
{
    if (!timer->listed) {
        timer->listed = true;
        timer->next = timers;
        timers = timer;
    }
    if (!timer->set || now_ms + ms < timer->due_ms)
        timer->due_ms = now_ms + ms;
    timer->set = true;
}

void loop_at_leisure(struct timer *timer)
{
    loop_after(timer, LEISURE_MS - now_ms % LEISURE_MS);
}

static int ms_to_next_timer(void)
{
    int64_t least = -1;
    for (const struct timer *timer = timers; timer; timer = timer->next) {
        int64_t left = timer->due_ms > now_ms ? (int64_t)(timer->due_ms - now_ms) : 0;
        if (timer->set && (least < 0 || left < least))
            least = left;
    }
    return (int)least;
}

static void fire_timers(void)
{
    for (struct timer *timer = timers; timer; timer = timer->next) {
        if (timer->set && timer->due_ms <= now_ms) {
            timer->set = false;
            timer->fire();
        }
    }
}

void loop_stop(void)
{
    stopping = true;
}

static void signalled(struct reaction *self)
{
    (void)self;
    struct signalfd_siginfo signal;
    terminated = read(signals, &signal, sizeof signal) == sizeof signal && signal.ssi_signo != SIGINT;
    loop_stop();
}

bool loop_was_terminated(void)
{
    return terminated;
}

void loop_start(void)
{
    static struct reaction on_signal = {signalled};
    sigset_t endings;
    sigemptyset(&endings);
    sigaddset(&endings, SIGTERM);
    sigaddset(&endings, SIGINT);
    sigaddset(&endings, SIGHUP);
    sigprocmask(SIG_SETMASK, &endings, NULL);
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);

    poller = epoll_create1(EPOLL_CLOEXEC);
    signals = signalfd(-1, &endings, SFD_NONBLOCK | SFD_CLOEXEC);
    if (poller < 0 || !loop_watch(signals, &on_signal))
        fail("cannot set up the event loop: %s", strerror(errno));
    read_clock();
}

void loop_run(void)
{
    while (!stopping) {
        struct epoll_event events[EVENTS_AT_ONCE];
        int count = epoll_wait(poller, events, EVENTS_AT_ONCE, ms_to_next_timer());
        read_clock();
        for (int i = 0; i < count; i++) {
            struct reaction *reaction = events[i].data.ptr;
            reaction->ready(reaction);
        }
        fire_timers();
    }
    stopping = false;
}

bool loop_spawn(void *(*function)(void *))
{
    pthread_t thread;
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED);
    pthread_attr_setstacksize(&attributes, THREAD_STACK);
    int error = pthread_create(&thread, &attributes, function, NULL);
    pthread_attr_destroy(&attributes);
    return !error;
}
