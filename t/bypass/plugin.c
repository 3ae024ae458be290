/* A library that hands out libc's functions as it sees them. */
#include <dlfcn.h>
#include <fcntl.h>
#include <unistd.h>

#include "t/bypass/calls.h"

#pragma GCC visibility push(default)

void calls_as_linked(struct calls *calls)
{
    *calls = (struct calls){open, read, write, close};
}

void calls_after_plugin(struct calls *calls)
{
    *calls = (struct calls){dlsym(RTLD_NEXT, "open"), dlsym(RTLD_NEXT, "read"), dlsym(RTLD_NEXT, "write"),
                            dlsym(RTLD_NEXT, "close")};
}
