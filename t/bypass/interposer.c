/* An interposer, to be put on either side of the shim. */
#include <dlfcn.h>
#include <stddef.h>

__attribute__((visibility("default"))) int close(int fd)
{
    int (*next)(int) = dlsym(RTLD_NEXT, "close");
    return next(fd);
}
