/*
 * Defining a libc entry point, and reaching the one it stands in for:
 *
 *   ENTRY(int, close, int fd) { ... return REAL(close)(fd); }
 *
 * In a dynamic program the real one is the next in the lookup order, so other interposers still see the call. In a
 * static one (IOL_WRAP) the linker's --wrap does the same. The C names are our own, so libc's prototypes, macros and
 * inline versions never get in the way.
 */
#ifndef LIBIOL_ENTRY_H
#define LIBIOL_ENTRY_H

#include <errno.h>
#include <stdatomic.h>
#include <stdbool.h>

#define IOL_EXPORT __attribute__((visibility("default")))

#ifdef IOL_WRAP

#define ENTRY(type, name, ...)                                                                                         \
    type iol_real_##name(__VA_ARGS__) __asm__("__real_" #name);                                                        \
    IOL_EXPORT type iol_entry_##name(__VA_ARGS__) __asm__("__wrap_" #name);                                            \
    type iol_entry_##name(__VA_ARGS__)
#define REAL(name) iol_real_##name

#else

/* Never NULL: where libc lacks the function, it gives a stand-in. */
void *iol_find_next(void *_Atomic *cache, const char *name);

static inline void *iol_next(void *_Atomic *cache, const char *name)
{
    void *function = atomic_load_explicit(cache, memory_order_relaxed);
    return function ? function : iol_find_next(cache, name);
}

/* The section tells entry points from other functions; see shim/route.c. */
#define ENTRY(type, name, ...)                                                                                         \
    static void *_Atomic iol_next_##name __attribute__((unused));                                                      \
    IOL_EXPORT type iol_entry_##name(__VA_ARGS__) __asm__(#name) __attribute__((section("iol_entries")));              \
    type iol_entry_##name(__VA_ARGS__)
#define REAL(name) ((__typeof__(&iol_entry_##name))iol_next(&iol_next_##name, #name))

#endif

/* Turns a negative errno value into libc's convention. */
static inline long iol_result(long result)
{
    if (result >= 0)
        return result;
    errno = (int)-result;
    return -1;
}

/*
 * False before start-up, after the process has sandboxed itself, and in a copy of this code that has another copy
 * behind it (a relinked program under `iol run`). The descriptor table then passes every call on.
 */
bool iol_interposing(void);

#endif
