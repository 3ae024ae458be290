/* The event loop. It is level-triggered, so a handler may do part of its work and let others have a turn. */
#ifndef HTTPD_LOOP_H
#define HTTPD_LOOP_H

#include <stdbool.h>
#include <stdint.h>
#include <sys/epoll.h>

#define LOOP_TICK_MS 250

struct watch {
    int fd;
    uint32_t events;
    void (*ready)(struct watch *watch, uint32_t events);
};

void loop_init(void);
bool loop_add(struct watch *watch, uint32_t events);
void loop_change(struct watch *watch, uint32_t events);

/* The watch gets none of the events that were already collected, so it may be freed at once. */
void loop_remove(struct watch *watch);

/* As of the last wake-up. */
uint64_t loop_now_ms(void);

/* Until SIGINT or SIGTERM. */
void loop_run(void (*tick)(void), void (*before_sleep)(void));

#endif
