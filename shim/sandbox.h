/* A process that confines itself with seccomp may be killed for a system call that only the shim would make. */
#ifndef SHIM_SANDBOX_H
#define SHIM_SANDBOX_H

#include <stdbool.h>

/* Filters outlive exec, so this tells the shim in the next program to stay off. */
#define SANDBOXED_VARIABLE "IOL_OFF"
#define SANDBOXED_VALUE "sandbox"
#define SANDBOXED_VALUE_MARKING "sandbox-marking" /* but to go on marking the files that it maps */

/* Gives every offset back and passes every later call on. */
void shim_turn_off(void);
bool shim_turned_off(void);

/* The same, for this process and the programs that it starts. */
void shim_stand_down(void);
bool shim_stood_down(void);

/* Stands down for a struct sock_fprog, or with NULL for strict mode. */
void shim_before_filter(const void *program);

/* A shim that has turned off still marks the files that its process maps, unless a filter could kill it for that. */
void shim_start_marking(void);
bool shim_may_mark(void);

/* For a filter that an earlier program installed. */
void shim_inherit_filter(void);

/* Whether the process has a filter of either origin. */
bool shim_filtered(void);

/* For the arguments of prctl. */
void shim_before_prctl(long option, long mode, long filter);

/* Around any call that may change the process's user or its root. */
void shim_before_identity_change(void);
void shim_identity_changed(void);

#endif
