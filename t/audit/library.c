/* A library that knows where it lies. The tests link it in many ways. */
#include <dlfcn.h>
#include <stddef.h>

#define EXPORTED __attribute__((visibility("default")))

static int calls;

/* Each instance counts for itself, so a second one shows. */
EXPORTED int count_call(void)
{
    return ++calls;
}

EXPORTED const char *own_path(void)
{
    Dl_info info;
    return dladdr(&calls, &info) ? info.dli_fname : "?";
}

/* Not a tail call, since dlopen takes $ORIGIN and the search path from its caller. */
EXPORTED void open_from_here(const char *name, void **handle)
{
    *handle = dlopen(name, RTLD_NOW);
}

#ifdef TLS_BYTES
static __thread __attribute__((tls_model("initial-exec"))) char block[TLS_BYTES];

EXPORTED char *own_block(void)
{
    return block;
}
#endif
