/* The real daemon inside the fuzzer's thread. It runs only when told to, and its clock can be put forward. */
#ifndef FUZZ_HOST_H
#define FUZZ_HOST_H

#include "protocol/message.h"

/* `arguments` are iold's, and end with NULL. */
void host_start(char **arguments);

/* Runs the daemon's loop until it has nothing to do, or has been busy for a good while. */
void host_run(void);
void host_pass_time(uint32_t ms);

int host_connect(const char *name, int type);

/* A request about a file, on a connection of its own. */
void host_ask(struct iol_message request, int fd);

/* Requires that whatever a client would be served of the file is what the kernel has. Returns how many blocks. */
uint32_t host_compare(int fd);

#endif
