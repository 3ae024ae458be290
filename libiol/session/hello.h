/* The exchange that begins a session. */
#ifndef LIBIOL_SESSION_HELLO_H
#define LIBIOL_SESSION_HELLO_H

#include "protocol/client_shm.h"
#include "protocol/message.h"

#define IOL_MAX_JOB_TERMS 4096

struct iol_greeting {
    struct iol_message reply;
    int daemon_pid;
    int memory_fd, page_fd; /* the caller's to map and close */
};

/* Memory for the daemon to map: locked, and sealed so that it cannot be pulled from under it. -1 on failure. */
int iol_make_shared(const char *name, size_t bytes);

/* What a process says of its job. Zero is none. */
struct iol_job_claim {
    uint64_t id;
    int64_t began_ns;
    char terms[IOL_MAX_JOB_TERMS]; /* the text of IOL_JOB */
};

bool iol_say_hello(const char *directory, const struct iol_job_claim *job, struct iol_greeting *greeting);

/* Under an address-space limit, a mapping must not take what the program will need. */
bool iol_address_space_allows(size_t bytes);

/* Maps the daemon's memory read-only, aligned for huge pages. NULL on failure. */
char *iol_map_tables(int memory_fd, size_t bytes);

/* The shim's, and NULL without it. Starts a daemon if none runs and this process may; true once that one listens. */
__attribute__((weak, visibility("hidden"))) bool iol_revive_daemon(const char *directory, bool was_attached);

#endif
