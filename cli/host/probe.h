/* Trying the kernel's features for real, since a version number does not say what a container or a setting allows. */
#ifndef CLI_HOST_PROBE_H
#define CLI_HOST_PROBE_H

#include <stdbool.h>

/* These give 0 or an errno value. */
int probe_io_uring(bool as_doorbell);
int probe_huge_page(void);

/* Starts a program with the library preloaded. NULL if that works, else what went wrong; free it. */
char *probe_preload(const char *library);

/* The same with this environment, which ends with NULL. */
char *probe_environment(char *const *environment);

#endif
