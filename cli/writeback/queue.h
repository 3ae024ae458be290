/*
 * The names that are pending, and the order in which they are pushed. Tickets order changes and barriers: a barrier
 * waits for the changes whose tickets are below its own.
 */
#ifndef CLI_WRITEBACK_QUEUE_H
#define CLI_WRITEBACK_QUEUE_H

#include "cli/writeback/names.h"

/* `wake` is to get a thread to call queue_take. */
void queue_start(void (*wake)(void));

uint64_t queue_ticket(void);

/* After any change to a name's state, or to its file's or directory's. Both also note it in the journal. */
void queue_update(struct name *name);
void queue_update_file(struct staged *file);

/* The next to push, or NULL. It is the caller's until queue_give_back. */
struct name *queue_take(void);
bool queue_is_urgent(const struct name *name);
void queue_give_back(struct name *name);
bool queue_has_work_due(void);

size_t queue_length(void);
size_t queue_failures(void);

/* What a barrier is for. With none of the three, everything. */
struct scope {
    const struct name *name;
    bool below; /* and all that is below the name */
    const struct staged *file;
    bool (*matches)(const struct name *name);
};

/* Returns when the scope's changes so far are at the server. 0, or the errno value of one that never will be. */
int queue_settle(struct scope scope);

/* The same in steps. Whether any change before the ticket is still pending; those are hurried. */
bool queue_hurry(const struct scope *scope, uint64_t ticket);

/* Visits the pending names that have not failed. */
void queue_visit(void (*visit)(const struct name *name, void *context), void *context);

/* While it is set, names do not wait for their hold to end. */
void queue_set_pressed(bool pressed);

#endif
