/* What differs between x86-64 and AArch64, apart from system calls and vector code. */
#ifndef PROTOCOL_PROCESSOR_H
#define PROTOCOL_PROCESSOR_H

#include <elf.h>
#include <stddef.h>
#include <sys/auxv.h>

/* IOL_PAGE_ALIGNMENT is the largest page that the processor's kernels use, so its multiples suit every one. */
#if defined(__x86_64__)
#define IOL_PROCESSOR "x86-64"
#define IOL_ELF_MACHINE EM_X86_64
#define IOL_PAGE_ALIGNMENT ((size_t)4096)
#define IOL_SPIN_HINT "pause"
#elif defined(__aarch64__)
#define IOL_PROCESSOR "AArch64"
#define IOL_ELF_MACHINE EM_AARCH64
#define IOL_PAGE_ALIGNMENT ((size_t)65536)
#define IOL_SPIN_HINT "isb" /* most cores take no time over `yield` */
#endif

/* The running kernel's. */
static inline size_t iol_page_size(void)
{
    return IOL_PAGE_ALIGNMENT == 4096 ? 4096 : getauxval(AT_PAGESZ);
}

/* A huge page is what one page of 8-byte entries maps: 2 MiB, 32 MiB or 512 MiB. */
static inline size_t iol_huge_page_size(void)
{
    return iol_page_size() / 8 * iol_page_size();
}

static inline void iol_spin_pause(void)
{
    __asm__ volatile(IOL_SPIN_HINT ::: "memory");
}

#endif
