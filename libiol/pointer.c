#include "libiol/pointer.h"

#include <errno.h>
#include <pthread.h>
#include <stdatomic.h>
#include <string.h>
#include <sys/auxv.h>

#include "libiol/threads.h"
#include "protocol/sys.h"

/* No page is smaller, so what holds for one byte of such a unit holds for all. */
#define UNIT 4096UL

/* The kernel maps nothing this close below the first thread's stack. Other threads' stacks lie side by side. */
#define NEAR_FIRST_STACK (1UL << 20)
#define NEAR_THREAD_STACK (64UL << 10)

#define KERNEL_SIGSET_BYTES 8

static atomic_bool trusting;

void iol_trust_pointers(void)
{
    trusting = true;
}

static bool lies_between(uintptr_t unit, uintptr_t frame, uintptr_t top, uintptr_t near)
{
    return top - frame < near && unit >= frame && unit <= top;
}

/* The first thread's stack ends with the program's name, and another's with its descriptor. */
static bool is_on_stack(uintptr_t unit)
{
    uintptr_t frame = (uintptr_t)__builtin_frame_address(0) & -UNIT;
    return unit == frame || lies_between(unit, frame, (uintptr_t)pthread_self(), NEAR_THREAD_STACK) ||
           lies_between(unit, frame, getauxval(AT_EXECFN), NEAR_FIRST_STACK);
}

/* The kernel reads the new mask before it finds that there is no such way to apply it. */
static bool kernel_can_read(uintptr_t unit)
{
    return IOL_SYS(rt_sigprocmask, -1, unit, NULL, KERNEL_SIGSET_BYTES) != -EFAULT;
}

static bool unit_readable(struct iol_checked_pages *checked, uintptr_t unit)
{
    uintptr_t *slot = checked ? &checked->pages[unit / UNIT % IOL_CHECKED_PAGES] : NULL;
    if ((intptr_t)unit <= 0)
        return false;
    if (slot && __atomic_load_n(slot, __ATOMIC_RELAXED) == unit)
        return true;
    if (!is_on_stack(unit) && !trusting && !kernel_can_read(unit))
        return false;
    if (slot)
        __atomic_store_n(slot, unit, __ATOMIC_RELAXED);
    return true;
}

bool iol_readable(struct iol_checked_pages *checked, const void *address, size_t length)
{
    uintptr_t start = (uintptr_t)address, end = start + length;
    if (end < start)
        return false;
    for (uintptr_t unit = start & -UNIT; length && unit < end; unit += UNIT)
        if (!unit_readable(checked, unit))
            return false;
    return true;
}

bool iol_readable_lately(const void *address, size_t length)
{
    static IOL_THREAD_LOCAL uintptr_t known_start, known_end;
    uintptr_t start = (uintptr_t)address;
    if (start >= known_start && start < known_end && length <= known_end - start)
        return true;
    if (!iol_readable(NULL, address, length))
        return false;
    known_start = start & -UNIT;
    known_end = (start + length + UNIT - 1) & -UNIT;
    return true;
}

bool iol_string_readable_lately(const char *text)
{
    /* Threads share it without a lock: each slot is one word, and whatever it holds was readable. */
    static struct iol_checked_pages known;
    return iol_string_readable(&known, text);
}

bool iol_string_readable(struct iol_checked_pages *checked, const char *text)
{
    for (uintptr_t at = (uintptr_t)text; unit_readable(checked, at & -UNIT); at = (at & -UNIT) + UNIT)
        if (strnlen((const char *)at, UNIT - at % UNIT) < UNIT - at % UNIT)
            return true;
    return false;
}
