/*
 * The dispatcher of calls on paths. libc's entry points, stdio and syscall() each describe their call and run
 *
 *   for (iol_call_begin(&call); !call.done;)
 *       iol_call_end(&call, THE_REAL_CALL);
 *
 * The real call is made not at all if the table of names has the answer, and twice if its first answer was behind.
 * Results follow libc: -1 and errno.
 */
#ifndef LIBIOL_PATH_DISPATCH_H
#define LIBIOL_PATH_DISPATCH_H

#include "libiol/entry.h"
#include "libiol/path/call.h"

void iol_call_begin(struct iol_call *call);
void iol_call_end(struct iol_call *call, long result);

/* The usual beginnings of a description. */
#define IOL_AT(what, fd, name) .kind = IOL_CALL_##what, .dirfd = (fd), .path = (name)
#define IOL_ON(what, name) IOL_AT(what, AT_FDCWD, name)
#define IOL_ON_FD(what, fd) IOL_AT(what, fd, NULL), .on_descriptor = true

#define IOL_UNWRAPPED(...) __VA_ARGS__

/* An entry point that returns a number. `description` and `arguments`, which are for libc, are in parentheses. */
#define PATH_ENTRY(type, name, description, arguments, ...)                                                            \
    ENTRY(type, name, __VA_ARGS__)                                                                                     \
    {                                                                                                                  \
        struct iol_call call = {IOL_UNWRAPPED description};                                                            \
        for (iol_call_begin(&call); !call.done;)                                                                       \
            iol_call_end(&call, REAL(name) arguments);                                                                 \
        return (type)call.result;                                                                                      \
    }

/* The same for one that returns a pointer, and is never answered. */
#define POINTER_PATH_ENTRY(name, description, arguments, ...)                                                          \
    ENTRY(void *, name, __VA_ARGS__)                                                                                   \
    {                                                                                                                  \
        struct iol_call call = {IOL_UNWRAPPED description, .as_given = true};                                          \
        iol_call_begin(&call);                                                                                         \
        void *result = call.done ? NULL : REAL(name) arguments;                                                        \
        if (!call.done)                                                                                                \
            iol_call_end(&call, result ? 0 : -1);                                                                      \
        return result;                                                                                                 \
    }

#endif
