#include "shim/mapping.h"

#include <stdarg.h>
#include <sys/mman.h>

#include "libiol/entry.h"
#include "libiol/fd/fd.h"
#include "libiol/fd/mapped.h"
#include "libiol/fd/stand_in.h"
#include "libiol/meter/calls.h"
#include "protocol/sys.h"
#include "shim/sandbox.h"
#include "shim/start.h"

void shim_before_unmapping(const void *address, size_t length)
{
    if (IOL_LOAD(iol_overlays_end))
        iol_overlay_unmapping(address, length);
}

static void mark_if_writable(int fd)
{
    shim_start();
    if (iol_interposing())
        iol_fd_mapping(fd);
    else if (shim_may_mark())
        iol_mark_mapping(fd);
}

long shim_map(const struct iol_map_call *call)
{
    if (call->flags & MAP_FIXED)
        shim_before_unmapping(call->address, call->length);
    if (call->fd < 0 || call->flags & MAP_ANONYMOUS)
        return IOL_PASS;
    if (iol_metering())
        iol_meter_mapping(call->fd, call->length);
    iol_fd_await_writes(call->fd);
    if (call->flags & MAP_SHARED)
        mark_if_writable(call->fd);
    return iol_stand_in_map(call);
}

long shim_remap(void *address, size_t length, size_t new_length, int flags, void *new_address)
{
    bool any = IOL_LOAD(iol_overlays_end);
    long result = any ? iol_overlay_remapping(address, length, new_length) : 0;
    if (!result && flags & MREMAP_FIXED)
        shim_before_unmapping(new_address, new_length);
    if (!result)
        result = IOL_SYS(mremap, address, length, new_length, flags, new_address);
    if (any && !iol_sys_failed(result))
        iol_overlay_remapped(address, (void *)result, new_length);
    return result;
}

static void *as_address(long result)
{
    return iol_sys_failed(result) ? (void *)iol_result(result) : (void *)result;
}

#define MAP(suffix)                                                                                                    \
    ENTRY(void *, mmap##suffix, void *address, size_t length, int protection, int flags, int fd, off_t offset)         \
    {                                                                                                                  \
        long result = shim_map(&(struct iol_map_call){address, length, protection, flags, fd, offset});                \
        return result == IOL_PASS ? REAL(mmap##suffix)(address, length, protection, flags, fd, offset)                 \
                                  : as_address(result);                                                                \
    }

MAP()
MAP(64)

ENTRY(int, munmap, void *address, size_t length)
{
    shim_before_unmapping(address, length);
    return REAL(munmap)(address, length);
}

ENTRY(void *, mremap, void *address, size_t length, size_t new_length, int flags, ...)
{
    va_list rest;
    va_start(rest, flags);
    void *new_address = flags & ~MREMAP_MAYMOVE ? va_arg(rest, void *) : NULL;
    va_end(rest);
    if (!IOL_LOAD(iol_overlays_end))
        return REAL(mremap)(address, length, new_length, flags, new_address);
    return as_address(shim_remap(address, length, new_length, flags, new_address));
}
