/* Making processes. fork itself, and what libc builds on it, is covered by the handlers that start.c registers. */
#include <sched.h>
#include <signal.h>
#include <spawn.h>
#include <stdarg.h>
#include <stdio.h>
#include <wordexp.h>

#include "libiol/entry.h"
#include "libiol/fd/fd.h"
#include "libiol/fd/table.h"
#include "libiol/session/session.h"
#include "protocol/sys.h"
#include "shim/environment.h"
#include "shim/process.h"
#include "shim/view.h"

ENTRY(int, system, const char *command)
{
    return WITH_OWN_ENVIRONMENT(SHARING_OFFSETS(REAL(system)(command)));
}

ENTRY(FILE *, popen, const char *command, const char *mode)
{
    return WITH_OWN_ENVIRONMENT(SHARING_OFFSETS(REAL(popen)(command, mode)));
}

ENTRY(int, wordexp, const char *words, wordexp_t *result, int flags)
{
    return WITH_OWN_ENVIRONMENT(SHARING_OFFSETS(REAL(wordexp)(words, result, flags)));
}

void shim_before_bare_fork(void)
{
    iol_session_before_fork();
    iol_fd_before_fork();
}

void shim_after_bare_fork(bool in_child)
{
    iol_session_after_fork(in_child);
    iol_fd_after_fork(in_child);
    /* The child may have namespaces of its own. */
    if (in_child)
        shim_view_changed();
}

ENTRY(pid_t, _Fork, void)
{
    shim_before_bare_fork();
    pid_t child = REAL(_Fork)();
    shim_after_bare_fork(child == 0);
    return child;
}

struct clone_start {
    int (*function)(void *);
    void *argument;
};

/* The child has its own copy of the parent's stack, where `start` lies. */
static int start_cloned_process(void *start)
{
    shim_after_bare_fork(true);
    return ((struct clone_start *)start)->function(((struct clone_start *)start)->argument);
}

/* One table cannot describe two sets of descriptors in one memory, nor two tables one set. */
bool shim_clone_splits_table(unsigned long flags)
{
    return !(flags & CLONE_VM) != !(flags & CLONE_FILES);
}

typedef int clone_function(int (*)(void *), void *, int, void *, ...);

static int clone_with(clone_function *real, struct clone_start start, void *stack, int flags, va_list rest)
{
    void *more[3];
    for (int i = 0; i < 3; i++)
        more[i] = va_arg(rest, void *);
    if (shim_clone_splits_table((unsigned)flags))
        shim_turn_off();
    if (flags & CLONE_VM || !start.function)
        return real(start.function, stack, flags, start.argument, more[0], more[1], more[2]);
    shim_before_bare_fork();
    int child = real(start_cloned_process, stack, flags, &start, more[0], more[1], more[2]);
    shim_after_bare_fork(false);
    return child;
}

#define CLONE(name)                                                                                                    \
    ENTRY(int, name, int (*function)(void *), void *stack, int flags, void *argument, ...)                             \
    {                                                                                                                  \
        va_list rest;                                                                                                  \
        va_start(rest, argument);                                                                                      \
        int child = clone_with(REAL(name), (struct clone_start){function, argument}, stack, flags, rest);              \
        va_end(rest);                                                                                                  \
        return child;                                                                                                  \
    }

CLONE(clone)
#if defined(__GLIBC__) && !defined(IOL_WRAP)
CLONE(__clone)
#endif

void shim_before_unsharing(int flags)
{
    shim_before_view_change();
    if (flags & CLONE_FILES && !iol_single_threaded())
        shim_turn_off();
}

ENTRY(int, unshare, int flags)
{
    shim_before_unsharing(flags);
    int result = REAL(unshare)(flags);
    shim_view_changed();
    return result;
}

/* Returns whether the caller is itself the child of a vfork. */
__attribute__((used)) static bool before_vfork(void)
{
    iol_fd_before_fork();
    return iol_borrowed_memory;
}

__attribute__((used)) static pid_t after_vfork(long result, bool was_borrowed)
{
    iol_borrowed_memory = result == 0 || was_borrowed;
    if (result != 0)
        iol_fd_after_fork(false);
    return (pid_t)iol_result(result);
}

#ifdef IOL_WRAP
#define VFORK "__wrap_vfork"
#else
#define VFORK "vfork"
#endif

/* The child overwrites this frame, so the return address waits in a register that the system call keeps. */
#if defined(__x86_64__)
_Static_assert(SYS_vfork == 58, "the number below");
#define VFORK_CODE                                                                                                     \
    "    mov shim_next_vfork(%rip), %rax\n"                                                                            \
    "    test %rax, %rax\n"                                                                                            \
    "    jz 1f\n"                                                                                                      \
    "    jmp *%rax\n"                                                                                                  \
    "1:  sub $8, %rsp\n"                                                                                               \
    "    call before_vfork\n"                                                                                          \
    "    add $8, %rsp\n"                                                                                               \
    "    movzbl %al, %esi\n"                                                                                           \
    "    pop %rdx\n"                                                                                                   \
    "    mov $58, %eax\n"                                                                                              \
    "    syscall\n"                                                                                                    \
    "    push %rdx\n"                                                                                                  \
    "    mov %rax, %rdi\n"                                                                                             \
    "    jmp after_vfork\n"
#elif defined(__aarch64__)
_Static_assert(SYS_clone == 220 && (CLONE_VM | CLONE_VFORK | SIGCHLD) == 0x4111, "the numbers below");
/* `hint 34` marks a target for indirect branches, as in loader.c. */
#define VFORK_CODE                                                                                                     \
    "    hint 34\n"                                                                                                    \
    "    adrp x16, shim_next_vfork\n"                                                                                  \
    "    ldr x16, [x16, :lo12:shim_next_vfork]\n"                                                                      \
    "    cbz x16, 1f\n"                                                                                                \
    "    br x16\n"                                                                                                     \
    "1:  stp x29, x30, [sp, -16]!\n"                                                                                   \
    "    bl before_vfork\n"                                                                                            \
    "    ldp x29, x30, [sp], 16\n"                                                                                     \
    "    and w9, w0, 0xff\n"                                                                                           \
    "    mov x0, 0x4111\n"                                                                                             \
    "    mov x1, 0\n"                                                                                                  \
    "    mov x8, 220\n"                                                                                                \
    "    svc 0\n"                                                                                                      \
    "    mov w1, w9\n"                                                                                                 \
    "    b after_vfork\n"
#endif

__asm__(".pushsection iol_entries, \"ax\", %progbits\n"
        ".balign 4\n"
        ".globl " VFORK "\n"
        ".type " VFORK ", %function\n" VFORK ":\n" VFORK_CODE ".size " VFORK ", . - " VFORK "\n"
        ".popsection\n");

#if defined(__GLIBC__) && !defined(IOL_WRAP)
__asm__(".globl __vfork\n"
        ".set __vfork, vfork\n");
#endif
