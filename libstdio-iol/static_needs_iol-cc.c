/*
 * Part of libstdio-iol.a only. That archive finds libc's functions at run time, which a fully static program cannot
 * do. So that `cc -static -lstdio-iol` fails when it links and not when it runs, this defines a name that a static
 * glibc always has and a dynamic one never shows. The linker's complaint quotes this file's name, or the section's.
 */
#include "libiol/entry.h"

IOL_EXPORT __attribute__((section(".rodata.for_a_static_program_use_iol-cc"))) const char _dl_non_dynamic_init = 0;
