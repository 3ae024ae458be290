/* Counting across threads, and sparing a process with one thread the cost of locked instructions. */
#ifndef LIBIOL_THREADS_H
#define LIBIOL_THREADS_H

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

#ifdef __GLIBC__
#include <sys/single_threaded.h>
#endif

#define IOL_THREAD_LOCAL __thread __attribute__((tls_model("initial-exec")))

/* musl does not say, so there the answer is always no. */
static inline bool iol_single_threaded(void)
{
#ifdef __GLIBC__
    return __libc_single_threaded;
#else
    return false;
#endif
}

/* Returns the value before. Either way it is one instruction, so a signal handler cannot split it. */
static inline uint64_t iol_add(_Atomic uint64_t *counter, uint64_t amount)
{
    if (!iol_single_threaded())
        return atomic_fetch_add_explicit(counter, amount, memory_order_relaxed);
    __asm__("xaddq %0, %1" : "+r"(amount), "+m"(*(uint64_t *)counter));
    return amount;
}

/* Adds to a reference count, unless it has already fallen to zero. */
static inline bool iol_hold(_Atomic uint32_t *holds)
{
    uint32_t seen = *holds;
    while (seen && !atomic_compare_exchange_weak(holds, &seen, seen + 1))
        continue;
    return seen;
}

#endif
