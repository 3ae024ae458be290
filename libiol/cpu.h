/*
 * What glibc has found out about an x86 processor: each cpuid of our own costs a virtual machine tens of microseconds.
 * It tells since 2.33. The declarations are made here, so that a build against an older one still asks a newer.
 */
#ifndef LIBIOL_CPU_H
#define LIBIOL_CPU_H
#ifdef __x86_64__

#include <stddef.h>
#include <stdint.h>

struct iol_cpuid_registers {
    uint32_t eax, ebx, ecx, edx;
};

struct iol_cpuid_leaf {
    struct iol_cpuid_registers present, usable;
};

#define IOL_INDEX_OF_LEAF_7 1

const struct iol_cpuid_leaf *iol_glibc_cpuid_leaf(unsigned index) __asm__("__x86_get_cpuid_feature_leaf")
    __attribute__((weak, visibility("default")));

/* The bits of cpuid's leaf 7 that may be used, or NULL if libc does not say. */
static inline const struct iol_cpuid_registers *iol_usable_extensions(void)
{
    return iol_glibc_cpuid_leaf ? &iol_glibc_cpuid_leaf(IOL_INDEX_OF_LEAF_7)->usable : NULL;
}

#endif
#endif
