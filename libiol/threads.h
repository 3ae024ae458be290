/* Counting across threads, and sparing a process with one thread the cost of locked instructions. */
#ifndef LIBIOL_THREADS_H
#define LIBIOL_THREADS_H

#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

/* glibc before 2.32 lacks the first, and before 2.34 has the second only with libpthread. See mk/shim.mk. */
extern __attribute__((weak, visibility("default"))) char __libc_single_threaded;
#pragma weak pthread_testcancel

#define IOL_THREAD_LOCAL __thread __attribute__((tls_model("initial-exec")))

/*
 * Set in the child of a vfork, whose descriptors are its own while its memory is its parent's.
 * It is not declared hidden: where its last use is optimized away, clang would leave a symbol that is not thread-local.
 */
extern IOL_THREAD_LOCAL bool iol_borrowed_memory;

/* musl and older glibc do not say, so there the answer is always no. */
static inline bool iol_single_threaded(void)
{
    return &__libc_single_threaded && __libc_single_threaded;
}

/* A read or a write is a cancellation point, also when it never reaches the kernel. */
static inline void iol_allow_cancellation(void)
{
    if (!iol_single_threaded() && pthread_testcancel)
        pthread_testcancel();
}

/* Returns the value before. Either way a signal handler cannot split it. */
static inline uint64_t iol_add(_Atomic uint64_t *counter, uint64_t amount)
{
#ifdef __x86_64__
    if (!iol_single_threaded())
        return atomic_fetch_add_explicit(counter, amount, memory_order_relaxed);
    __asm__("xaddq %0, %1" : "+r"(amount), "+m"(*(uint64_t *)counter));
    return amount;
#else
    return atomic_fetch_add_explicit(counter, amount, memory_order_relaxed);
#endif
}

/* For two counters at once, where the values before are not wanted. */
static inline void iol_add_two(_Atomic uint64_t *first, uint64_t to_first, _Atomic uint64_t *second, uint64_t to_second)
{
#ifdef __x86_64__
    if (__builtin_expect(iol_single_threaded(), 1)) {
        __asm__("addq %1, %0" : "+m"(*(uint64_t *)first) : "er"(to_first));
        __asm__("addq %1, %0" : "+m"(*(uint64_t *)second) : "er"(to_second));
        return;
    }
#endif
    atomic_fetch_add_explicit(first, to_first, memory_order_relaxed);
    atomic_fetch_add_explicit(second, to_second, memory_order_relaxed);
}

/* Compare and exchange, on a word that only this process sees. */
static inline bool iol_replace(_Atomic int64_t *word, int64_t expected, int64_t desired)
{
#ifdef __x86_64__
    if (__builtin_expect(iol_single_threaded(), 1)) {
        bool equal;
        __asm__ volatile("cmpxchgq %3, %1" : "=@ccz"(equal), "+m"(*(int64_t *)word), "+a"(expected) : "r"(desired));
        return equal;
    }
#endif
    return atomic_compare_exchange_strong(word, &expected, desired);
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
