/* The one thread that owns the daemon's state: descriptors that become readable, and timers. */
#ifndef DAEMON_BASE_LOOP_H
#define DAEMON_BASE_LOOP_H

#include <stdbool.h>
#include <stdint.h>

/* A reaction may find nothing to do: its event can be one left over from a descriptor that has since been closed. */
struct reaction {
    void (*ready)(struct reaction *self);
};

/* Closing the descriptor ends it. The reaction must stay in memory for good. */
bool loop_watch(int fd, struct reaction *reaction);

/* The same for other events of epoll's than EPOLLIN. */
bool loop_watch_for(int fd, uint32_t events, struct reaction *reaction);

/* Before closing a descriptor of which another process may hold a copy. */
void loop_unwatch(int fd);

struct timer {
    void (*fire)(void);
    bool set, listed;
    uint64_t due_ms;
    struct timer *next;
};

/* Fires once, after `ms` or at an earlier time that is already set. 0 is as soon as waiting events are served. */
void loop_after(struct timer *timer, uint32_t ms);

/* Fires at the next of the moments that all such timers share, so that an idle daemon wakes less than once a second. */
void loop_at_leisure(struct timer *timer);

/* As of the last wake-up. */
uint64_t loop_now_ms(void);

void loop_start(void);
void loop_run(void);
void loop_stop(void);

/* Whether it was SIGTERM or SIGHUP that stopped it, as when a scheduler ends the job that started the daemon. */
bool loop_was_terminated(void);

/* Starts a thread that takes no signals. */
bool loop_spawn(void *(*function)(void *));

#endif
