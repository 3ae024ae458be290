#include "libiol/cache/copy.h"

#include <stdatomic.h>
#include <stdint.h>

#define STRIDE 128
#define INTO_SECOND_LEVEL 2

#if defined(__x86_64__)

#include <cpuid.h>
#include <immintrin.h>

#include "libiol/cpu.h"

#define WITH_VECTORS __attribute__((target("avx2")))

WITH_VECTORS static inline void copy_stride(char *to, const char *from)
{
#pragma GCC unroll 4
    for (size_t i = 0; i < STRIDE / sizeof(__m256i); i++)
        _mm256_storeu_si256((__m256i *)to + i, _mm256_loadu_si256((const __m256i *)from + i));
}

/* Only glibc knows without a cpuid, which costs a virtual machine more than this would save. */
static bool has_vectors(void)
{
    static _Atomic int answer;
    if (!atomic_load_explicit(&answer, memory_order_relaxed)) {
        const struct iol_cpuid_registers *usable = iol_usable_extensions();
        answer = usable && usable->ebx & bit_AVX2 ? 1 : -1;
    }
    return atomic_load_explicit(&answer, memory_order_relaxed) > 0;
}

#elif defined(__aarch64__)

#include <arm_neon.h>

#define WITH_VECTORS

/* In pairs, which the compiler turns into one load and one store. */
static inline void copy_stride(char *to, const char *from)
{
#pragma GCC unroll 4
    for (size_t at = 0; at < STRIDE; at += 32) {
        uint8x16_t low = vld1q_u8((const uint8_t *)from + at), high = vld1q_u8((const uint8_t *)from + at + 16);
        vst1q_u8((uint8_t *)to + at, low);
        vst1q_u8((uint8_t *)to + at + 16, high);
    }
}

/* NEON is part of AArch64. */
static bool has_vectors(void)
{
    return true;
}

#endif

/*
 * The processor's own prefetcher is slow to start on a page picked at random, so all of that is asked for at once. In
 * a run of pages it loses the thread while the program works on one, so the next is asked for.
 */
WITH_VECTORS static void copy_with_vectors(char *to, const char *from, size_t length, bool sequential)
{
    if (!sequential)
        for (size_t at = 0; at < length; at += STRIDE / 2)
            __builtin_prefetch(from + at, 0, INTO_SECOND_LEVEL);
    for (size_t at = 0; at + STRIDE < length; at += STRIDE) {
        if (sequential) {
            __builtin_prefetch(from + length + at, 0, INTO_SECOND_LEVEL);
            __builtin_prefetch(from + length + at + STRIDE / 2, 0, INTO_SECOND_LEVEL);
        }
        copy_stride(to + at, from + at);
    }
    copy_stride(to + length - STRIDE, from + length - STRIDE);
}

void iol_copy_pages(char *to, const char *from, size_t length, bool sequential)
{
    if (has_vectors())
        copy_with_vectors(to, from, length, sequential);
    else
        memcpy(to, from, length);
}
