/*
 * The environment of the next program. The shim is left out of it where the loader could only complain: in a sandbox
 * that lacks the file, and for a program of another processor or libc.
 */
#ifndef SHIM_ENVIRONMENT_H
#define SHIM_ENVIRONMENT_H

#include <alloca.h>
#include <stdbool.h>
#include <stddef.h>

#include "protocol/runtime_dir.h"
#include "shim/local_copy.h"
#include "shim/program.h"

struct shim_environment {
    char *const *given;
    size_t count;
    bool drops_shim, marks_sandboxed;
    char place[IOL_MAX_DIRECTORY]; /* to which the libraries are moved, or "" */
    size_t room;                   /* the bytes needed to change it; 0 if it stays as given */
};

struct shim_environment shim_plan_environment(struct shim_program program, char *const *given);
char *const *shim_make_environment(const struct shim_environment *plan, void *room);

/* On the caller's stack, since this may be the child of a vfork. The rest of the arguments describe the program. */
#define NEXT_ENVIRONMENT(environment, ...)                                                                             \
    __extension__({                                                                                                    \
        struct shim_environment plan = shim_plan_environment((struct shim_program){__VA_ARGS__}, environment);         \
        void *room = plan.room ? alloca(plan.room) : NULL;                                                             \
        room ? shim_make_environment(&plan, room) : plan.given;                                                        \
    })

/* Before libc starts a shell with this process's own environment. */
void shim_prepare_own_environment(void);

/* The same around the call, which gives its result. */
#define WITH_OWN_ENVIRONMENT(call)                                                                                     \
    __extension__({                                                                                                    \
        shim_prepare_own_environment();                                                                                \
        __auto_type returned = call;                                                                                   \
        shim_show_installed_again();                                                                                   \
        returned;                                                                                                      \
    })

/* In an emulator, whose guest inherits its environment. */
void shim_leave_own_environment(void);

/* The last chance to look for the shim's file before a seccomp filter. */
void shim_look_ahead(void);

/* What to take for the answer from now on, where the shim may not look. */
void shim_assume_in_reach(bool in_reach);

#endif
