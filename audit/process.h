/* The process as the kernel started it. All but the page size hold only until its program runs and may change them. */
#ifndef AUDIT_PROCESS_H
#define AUDIT_PROCESS_H

#include <stdint.h>

#define AUDIT_VARIABLE "LD_AUDIT"
#define OWN_PROGRAM "/proc/self/exe"

void process_start(char **given_arguments, char **given_environment);

/* NULL if it is not set. */
char *process_variable(const char *name);

/* As getauxval. */
uintptr_t process_auxiliary(uintptr_t type);
uintptr_t process_page_size(void);

/*
 * Start the same program again: unaudited, or with a variable set to `entry`, which is NAME=VALUE. Only for a time when
 * none of its code has run. They return if they cannot.
 */
void process_restart(void);
void process_restart_with(const char *name, char *entry);

#endif
