/*
 * Owns the table of attached processes. Everything in a client's page is untrusted, and may change between two looks.
 */
#ifndef DAEMON_IPC_CLIENTS_H
#define DAEMON_IPC_CLIENTS_H

#include <sys/queue.h>

#include "protocol/client_shm.h"
#include "protocol/message.h"

struct client {
    uint64_t id; /* 0 in an unused entry */
    struct iol_client_shm *page;
    int page_fd, pid;
    uint32_t pin_limit;

    /* For references.c. */
    uint64_t references_read;
    bool stalled; /* the next reference was reserved but not yet written at the last look */
    struct slot *latest;

    LIST_ENTRY(client) link;
};

struct client_hooks {
    void (*ending)(struct client *client); /* while its page is still mapped */
    void (*swept)(void);
};

/* `descriptors` is how many the clients may take up. */
void clients_start(uint32_t descriptors, struct client_hooks upward);

/* True if the process may attach, and clients_enrol may then be called. */
bool clients_make_room(int pid);
struct client *clients_enrol(struct iol_client_shm *page, int page_fd, int pid, uint32_t pin_limit);

uint32_t clients_count(void);
struct client *clients_first(void);
struct client *clients_next(const struct client *client);
struct client *clients_find(uint64_t id);

/* Wakes a client that waits on a ticket. Nothing happens for ticket 0 or a client that has gone. */
void clients_answer(uint64_t id, uint32_t ticket);

/* Lets go of those that have ended, keeping their references and counts. */
void clients_sweep(void);

/* Clients are idle when none has attached or referred to a block for a while, and are then looked at only rarely. */
void clients_note_activity(void);
bool clients_idle(void);

/* Adds the live clients' counters to `sums`. */
void clients_add_counters(uint64_t *sums);

/*
 * Maps memory that a client made and holds a flock on, if it cannot shrink under the daemon. Returns the daemon's own
 * descriptor, for clients_let_go, or -1. `*address` is where to map it, or NULL for anywhere.
 */
int clients_map_memory(int offered, size_t bytes, void **address);
bool clients_let_go(int memory_fd);

#endif
