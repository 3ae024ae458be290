/*
 * System calls that go past libc: no interposer sees them, errno stays as it was, and none is a cancellation
 * point. A failure is a negative errno value. Use only those that AArch64 has too: openat, not open; ppoll, not poll.
 */
#ifndef PROTOCOL_SYS_H
#define PROTOCOL_SYS_H

#include <stdbool.h>
#include <stdint.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <time.h>

#include "protocol/compat.h"

static inline long iol_syscall6(long number, long a, long b, long c, long d, long e, long f)
{
#if defined(__x86_64__)
    register long r10 __asm__("r10") = d, r8 __asm__("r8") = e, r9 __asm__("r9") = f;
    __asm__ volatile("syscall"
                     : "+a"(number)
                     : "D"(a), "S"(b), "d"(c), "r"(r10), "r"(r8), "r"(r9)
                     : "rcx", "r11", "memory");
    return number;
#elif defined(__aarch64__)
    register long x8 __asm__("x8") = number, x0 __asm__("x0") = a, x1 __asm__("x1") = b, x2 __asm__("x2") = c,
                     x3 __asm__("x3") = d, x4 __asm__("x4") = e, x5 __asm__("x5") = f;
    __asm__ volatile("svc 0" : "+r"(x0) : "r"(x8), "r"(x1), "r"(x2), "r"(x3), "r"(x4), "r"(x5) : "memory");
    return x0;
#else
#error "IO-Lite runs on x86-64 and AArch64 only"
#endif
}

#define IOL_SYS_PADDED(number, a, b, c, d, e, f, ...)                                                                  \
    iol_syscall6(number, (long)(a), (long)(b), (long)(c), (long)(d), (long)(e), (long)(f))
#define IOL_SYS(name, ...) IOL_SYS_PADDED(SYS_##name, __VA_ARGS__, 0, 0, 0, 0, 0, 0)

static inline bool iol_sys_failed(long result)
{
    return (unsigned long)result > -4096UL;
}

/* TSan does not see a raw close, and would take the number's next user for a second user of the same file. */
#ifdef __SANITIZE_THREAD__
void iol_announce_close(long fd) __asm__("__sanitizer_syscall_pre_impl_close");
#else
#define iol_announce_close(fd) ((void)0)
#endif

static inline void iol_close(int fd)
{
    if (fd < 0)
        return;
    iol_announce_close(fd);
    IOL_SYS(close, fd);
}

static inline int iol_fstat(int fd, struct stat *status)
{
    *status = (struct stat){0};
    return (int)IOL_SYS(fstat, fd, status);
}

static inline int64_t iol_nanoseconds(struct timespec time)
{
    return (int64_t)((uint64_t)time.tv_sec * 1000000000 + time.tv_nsec);
}

/* True if a signal has stopped the process or thread. */
bool iol_process_stopped(int pid);

/* One that has ended counts as stopped too. It keeps its sockets and locks while a thread is stuck in a hung mount. */
bool iol_process_ended(int pid);

/* A cheap clock that client and daemon share. It wraps, so compare with iol_time_reached. */
uint32_t iol_now_ms(void);

/* A deadline is never more than an hour ahead; one that seems so is from long ago, or was never set. */
static inline bool iol_time_reached(uint32_t now, uint32_t deadline)
{
    return deadline == 0 || deadline - now - 1 >= 3600000;
}

/* Writes a number and a terminator at `end`, and returns the terminator's place. Safe in a signal handler. */
char *iol_append_number(char *end, uint64_t number);

#endif
