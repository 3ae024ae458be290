/* mmap and its kin, whether they come through libc or through syscall(). */
#ifndef SHIM_MAPPING_H
#define SHIM_MAPPING_H

#include "libiol/fd/overlay.h"

/* The mapping's address or a negative errno value; or IOL_PASS, and the caller makes the real call. */
long shim_map(const struct iol_map_call *call);

void shim_before_unmapping(const void *address, size_t length);

/* Makes the real call, and returns its result as the kernel does. */
long shim_remap(void *address, size_t length, size_t new_length, int flags, void *new_address);

#endif
