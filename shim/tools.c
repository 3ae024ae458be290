#include "shim/tools.h"

#include <stdlib.h>

#include "libiol/entry.h"
#include "libiol/pointer.h"
#include "shim/environment.h"
#include "shim/next.h"
#include "shim/objects.h"

#ifndef IOL_WRAP

/* Every sanitizer that follows memory or threads has it; UBSan, which needs neither, does not. */
extern IOL_EXPORT __attribute__((weak)) void *__interceptor_malloc(size_t size);

/* A runtime that gcc has linked into the program exports nothing but what it replaces. */
bool shim_under_sanitizer(void)
{
    if (__interceptor_malloc)
        return true;
    struct shim_symbols program = shim_symbols_of(shim_first_object());
    return shim_definition(&program, "pthread_create") && shim_definition(&program, "malloc");
}

/* Valgrind preloads a library for its core, and each of its checkers another. Its profilers may see the shim work. */
static int count_valgrinds_libraries(const struct link_map *own)
{
    int count = 0;
    for (const struct link_map *object = shim_first_object(); object != own; object = object->l_next)
        count += shim_after_prefix(shim_base_name(object->l_name), "vgpreload_") != NULL;
    return count;
}

bool shim_make_way_for_tools(void)
{
    const struct link_map *own = shim_own_object();
    int valgrinds = count_valgrinds_libraries(own);
    if (valgrinds)
        iol_trust_pointers(); /* it would remark on the check */
    if (!shim_is_preloadable(own->l_name))
        return false;
    /* An emulator makes some of its guest's calls through libc and others by itself. */
    if (program_invocation_name && shim_is_emulator(program_invocation_name)) {
        shim_leave_own_environment();
        return true;
    }
    if ((!shim_under_sanitizer() && valgrinds < 2) || getenv("IOL_UNDER_CHECKERS"))
        return false;
    shim_yield_to_next();
    return true;
}

#else

bool shim_under_sanitizer(void)
{
    return false;
}

bool shim_make_way_for_tools(void)
{
    return false;
}

#endif

/* They are qemu-ARCH or qemu-ARCH-static; Debian gives binfmt_misc links named ARCH-binfmt-P. */
bool shim_is_emulator(const char *path)
{
    static const char processors[][12] = {"aarch64", "alpha", "arm",  "cris",       "hexagon", "hppa",  "i386",
                                          "loong",   "m68k",  "mips", "microblaze", "nios2",   "or1k",  "ppc",
                                          "riscv",   "s390x", "sh4",  "sparc",      "x86_64",  "xtensa"};
    const char *name = shim_base_name(path), *processor = shim_after_prefix(name, "qemu-");
    for (size_t i = 0; processor && i < sizeof processors / sizeof *processors; i++)
        if (shim_after_prefix(processor, processors[i]))
            return true;
    for (; *name; name++)
        if (*name == '-' && shim_same_name(name, "-binfmt-P"))
            return true;
    return false;
}
