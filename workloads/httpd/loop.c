#include "workloads/httpd/loop.h"

#include <errno.h>
#include <signal.h>
#include <string.h>
#include <time.h>

#include "common/fail.h"

#define BATCH 256

static int epoll_fd, batch_size;
static struct epoll_event batch[BATCH];
static uint64_t now_ms;
static volatile sig_atomic_t stopping;

static void stop(int signal_number)
{
    stopping = signal_number;
}

static void read_clock(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC_COARSE, &now);
    now_ms = (uint64_t)now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

void loop_init(void)
{
    epoll_fd = epoll_create1(EPOLL_CLOEXEC);
    if (epoll_fd < 0)
        fail("cannot create an epoll descriptor: %s", strerror(errno));
    signal(SIGINT, stop);
    signal(SIGTERM, stop);
    signal(SIGPIPE, SIG_IGN);
    read_clock();
}

bool loop_add(struct watch *watch, uint32_t events)
{
    watch->events = events;
    return epoll_ctl(epoll_fd, EPOLL_CTL_ADD, watch->fd, &(struct epoll_event){events, {.ptr = watch}}) == 0;
}

void loop_change(struct watch *watch, uint32_t events)
{
    if (watch->events != events)
        epoll_ctl(epoll_fd, EPOLL_CTL_MOD, watch->fd, &(struct epoll_event){events, {.ptr = watch}});
    watch->events = events;
}

void loop_remove(struct watch *watch)
{
    epoll_ctl(epoll_fd, EPOLL_CTL_DEL, watch->fd, NULL);
    for (int index = 0; index < batch_size; index++)
        if (batch[index].data.ptr == watch)
            batch[index].data.ptr = NULL;
}

uint64_t loop_now_ms(void)
{
    return now_ms;
}

void loop_run(void (*tick)(void), void (*before_sleep)(void))
{
    for (uint64_t next_tick = 0; !stopping;) {
        batch_size = epoll_wait(epoll_fd, batch, BATCH, LOOP_TICK_MS);
        if (batch_size < 0 && errno != EINTR)
            fail("cannot wait for events: %s", strerror(errno));
        read_clock();
        for (int index = 0; index < batch_size; index++) {
            struct watch *watch = batch[index].data.ptr;
            if (watch)
                watch->ready(watch, batch[index].events);
        }
        batch_size = 0;
        if (now_ms >= next_tick) {
            next_tick = now_ms + LOOP_TICK_MS;
            tick();
        }
        before_sleep();
    }
}
