/* Owns the words for what the daemon cannot serve, and its memory of such events. `iol status` shows them. */
#ifndef DAEMON_BASE_PROBLEMS_H
#define DAEMON_BASE_PROBLEMS_H

#include <jansson.h>

enum problem {
    PROBLEM_HUNG_MOUNT,
    PROBLEM_NO_STORE,
    PROBLEM_SHARED_STORE,
    PROBLEM_NOEXEC_STORE,
    PROBLEM_MEMORY_STORE,
    PROBLEM_NO_INOTIFY,
    PROBLEM_NO_WATCHES,
    PROBLEM_DEAF_WATCH,
    PROBLEM_NO_TABLE,
    PROBLEM_FEW_THREADS,
    PROBLEM_ADDRESS_SPACE,
    PROBLEM_OTHER_PRIVILEGES,
    PROBLEM_OTHER_MOUNT,
    PROBLEM_HIDDEN_STORE,
    PROBLEM_SHARED_UNWRITABLE,
    PROBLEM_SHARED_NOT_PRIVATE,
    PROBLEMS
};

/* What is not served, and why. */
const char *problem_cause(enum problem problem);
const char *problem_remedy(enum problem problem);

/* An event, which is reported for some minutes. `path` may be NULL. */
void problems_note(enum problem problem, const char *path);

/* A new JSON array of the events. */
json_t *problems_recent(void);

/* Adds a state that holds now. `detail` goes after the cause; it and `path` may be NULL. */
void problems_add(json_t *list, enum problem problem, const char *path, const char *detail);

#endif
