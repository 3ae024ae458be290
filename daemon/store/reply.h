/* Whom to tell when something that a client waits for has been done. */
#ifndef DAEMON_STORE_REPLY_H
#define DAEMON_STORE_REPLY_H

#include <stdint.h>

struct store_reply {
    void (*send)(uint64_t who, uint32_t ticket); /* NULL for nobody */
    uint64_t who;
    uint32_t ticket;
};

/* Only the first time. */
static inline void store_reply_send(struct store_reply *reply)
{
    if (reply->send)
        reply->send(reply->who, reply->ticket);
    reply->send = 0;
}

#endif
