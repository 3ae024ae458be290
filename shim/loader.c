/*
 * The dynamic loader's functions, through which a program can come by libc's own. The loader tells from its return
 * address which library is asking, and so where to search; these entry points therefore jump to it, and never call.
 */
#include <dlfcn.h>
#include <link.h>

#include "libiol/entry.h"
#include "libiol/meter/clock.h"
#include "libiol/threads.h"
#include "libiol/writeback/link.h"
#include "shim/bypass.h"
#include "shim/meter.h"
#include "shim/next.h"
#include "shim/objects.h"
#include "shim/route.h"
#include "shim/sandbox.h"
#include "shim/start.h"
#include "shim/tools.h"
#include "shim/writeback.h"

/* A sanitizer calls these before it is ready for instrumented code. */
#if !defined(IOL_WRAP) && !defined(__SANITIZE_ADDRESS__) && !defined(__SANITIZE_THREAD__)

/* Runs before_NAME with the first three arguments and the return address, and goes on to the function it returns. */
#if defined(__x86_64__)
#define JUMP(name)                                                                                                     \
    "push %rdi; .cfi_adjust_cfa_offset 8\n"                                                                            \
    "push %rsi; .cfi_adjust_cfa_offset 8\n"                                                                            \
    "push %rdx; .cfi_adjust_cfa_offset 8\n"                                                                            \
    "mov 24(%rsp), %rcx\n"                                                                                             \
    "call before_" name "\n"                                                                                           \
    "pop %rdx; .cfi_adjust_cfa_offset -8\n"                                                                            \
    "pop %rsi; .cfi_adjust_cfa_offset -8\n"                                                                            \
    "pop %rdi; .cfi_adjust_cfa_offset -8\n"                                                                            \
    "jmp *%rax\n"
#elif defined(__aarch64__)
/* `hint 34` marks a target for indirect branches, and such a mark accepts a jump through x16. */
#define JUMP(name)                                                                                                     \
    "hint 34\n"                                                                                                        \
    "stp x0, x1, [sp, -32]!; .cfi_adjust_cfa_offset 32\n"                                                              \
    "stp x2, x30, [sp, 16]; .cfi_rel_offset x30, 24\n"                                                                 \
    "mov x3, x30\n"                                                                                                    \
    "bl before_" name "\n"                                                                                             \
    "mov x16, x0\n"                                                                                                    \
    "ldp x2, x30, [sp, 16]; .cfi_restore x30\n"                                                                        \
    "ldp x0, x1, [sp], 32; .cfi_adjust_cfa_offset -32\n"                                                               \
    "br x16\n"
#endif

#define JUMPING_ENTRY(name, ...)                                                                                       \
    __asm__(".pushsection iol_entries, \"ax\", %progbits\n"                                                            \
            ".balign 4\n"                                                                                              \
            ".globl " #name "\n"                                                                                       \
            ".type " #name ", %function\n" #name ":\n"                                                                 \
            ".cfi_startproc\n" JUMP(#name) ".cfi_endproc\n"                                                            \
                                           ".size " #name ", . - " #name "\n"                                          \
                                           ".popsection\n");                                                           \
    static void *_Atomic iol_next_##name;                                                                              \
    __attribute__((used)) static void *before_##name(__VA_ARGS__)
#define NEXT(name) iol_next(&iol_next_##name, #name)

static _Atomic unsigned loads;

/* A library's constructor may run before the shim's. */
static bool may_serve(void)
{
    return shim_started() ? iol_interposing() : !shim_under_sanitizer();
}

struct caller_search {
    uintptr_t caller, own;
    bool found;
};

static int find_caller(struct dl_phdr_info *object, size_t size, void *argument)
{
    struct caller_search *search = argument;
    (void)size;
    for (const Elf64_Phdr *segment = object->dlpi_phdr; segment < object->dlpi_phdr + object->dlpi_phnum; segment++) {
        uintptr_t start = object->dlpi_addr + segment->p_vaddr;
        if (segment->p_type != PT_LOAD)
            continue;
        if (search->own - start < segment->p_memsz)
            return 1;
        search->found |= search->caller - start < segment->p_memsz;
    }
    return search->found;
}

static bool precedes_shim(const void *caller)
{
    struct caller_search search = {(uintptr_t)caller, (uintptr_t)find_caller, false};
    dl_iterate_phdr(find_caller, &search);
    return search.found;
}

/* Nothing runs when dlopen returns, but a program that wants anything of the new library asks for it next. */
static void examine_loads(void)
{
    static IOL_THREAD_LOCAL unsigned examined;
    if (examined == loads)
        return;
    examined = loads;
    shim_examine_new_objects();
}

static void before_lookup(const void *handle, const char *name, const void *caller)
{
    if (shim_started() && !shim_filtered())
        shim_hide_if_absent(name);
    if (!may_serve())
        return;
    if (iol_metering())
        shim_meter_loaded();
    examine_loads();
    if (handle == RTLD_DEFAULT || !shim_is_entry_point(name) || (handle == RTLD_NEXT && precedes_shim(caller)))
        return;
    /* An interposer behind the shim that asks for its next function passes on calls that the shim has seen. */
    enum shim_route route = shim_route(name);
    if (route == SHIM_UNROUTABLE || (route == SHIM_INTERPOSED && handle != RTLD_NEXT))
        shim_bypassed(IOL_COUNT_BYPASS_LOADER);
}

JUMPING_ENTRY(dlsym, const void *handle, const char *name, const void *unused, const void *caller)
{
    (void)unused;
    before_lookup(handle, name, caller);
    return NEXT(dlsym);
}

static void before_loading(const char *path, int flags)
{
    if (!may_serve())
        return;
    if (path && iol_writeback_on())
        shim_before_library(path);
    examine_loads();
    loads++;
#ifdef RTLD_DEEPBIND
    if (flags & RTLD_DEEPBIND && shim_route_all() != SHIM_ROUTED)
        shim_bypassed(IOL_COUNT_BYPASS_LOADER);
#endif
    (void)flags;
    if (iol_metering())
        shim_meter_loading(path);
}

JUMPING_ENTRY(dlopen, const char *path, int flags)
{
    before_loading(path, flags);
    return NEXT(dlopen);
}

#ifdef __GLIBC__

/* The entry points have no version, and are passed over by a search for one. */
JUMPING_ENTRY(dlvsym, const void *handle, const char *name)
{
    before_lookup(handle == RTLD_DEFAULT || handle == RTLD_NEXT ? &loads : handle, name, NULL);
    return NEXT(dlvsym);
}

/* Another namespace gets a libc of its own. */
JUMPING_ENTRY(dlmopen, Lmid_t space, const char *path, int flags)
{
    if (space == LM_ID_BASE)
        before_loading(path, flags);
    else if (may_serve())
        shim_bypassed(IOL_COUNT_BYPASS_LOADER);
    return NEXT(dlmopen);
}

typedef int object_visitor(struct dl_phdr_info *object, size_t size, void *argument);

struct visit {
    object_visitor *visitor;
    void *argument;
};

static int visit_others(struct dl_phdr_info *object, size_t size, void *argument)
{
    const struct visit *visit = argument;
    return shim_is_preloadable(object->dlpi_name) ? 0 : visit->visitor(object, size, visit->argument);
}

/* ASan's shared runtime ends the program unless it is the first library. It looks before the shim's constructor runs.
 */
ENTRY(int, dl_iterate_phdr, object_visitor *visitor, void *argument)
{
    if (shim_started() || !shim_under_sanitizer())
        return REAL(dl_iterate_phdr)(visitor, argument);
    return REAL(dl_iterate_phdr)(visit_others, &(struct visit){visitor, argument});
}

#endif

#endif
