#include "libiol/cache/copy.h"

#include <immintrin.h>
#include <stdatomic.h>

#if __has_include(<sys/platform/x86.h>) && defined(__GLIBC__)
#include <sys/platform/x86.h>
#pragma weak __x86_get_cpuid_feature_leaf /* since glibc 2.33 */
#endif

#define STRIDE 128

__attribute__((target("avx2"))) static inline void copy_stride(char *to, const char *from)
{
#pragma GCC unroll 4
    for (size_t i = 0; i < STRIDE / sizeof(__m256i); i++)
        _mm256_storeu_si256((__m256i *)to + i, _mm256_loadu_si256((const __m256i *)from + i));
}

/*
 * The processor's own prefetcher is slow to start on a page picked at random, so all of that is asked for at once. In
 * a run of pages it loses the thread while the program works on one, so the next is asked for.
 */
__attribute__((target("avx2"))) static void copy_avx2(char *to, const char *from, size_t length, bool sequential)
{
    if (!sequential)
        for (size_t at = 0; at < length; at += STRIDE / 2)
            _mm_prefetch(from + at, _MM_HINT_T1);
    for (size_t at = 0; at + STRIDE < length; at += STRIDE) {
        if (sequential) {
            _mm_prefetch(from + length + at, _MM_HINT_T1);
            _mm_prefetch(from + length + at + STRIDE / 2, _MM_HINT_T1);
        }
        copy_stride(to + at, from + at);
    }
    copy_stride(to + length - STRIDE, from + length - STRIDE);
}

/* Only glibc knows without a cpuid, which costs a virtual machine more than this would save. */
static bool has_avx2(void)
{
#ifdef CPU_FEATURE_ACTIVE
    static _Atomic int answer;
    if (!atomic_load_explicit(&answer, memory_order_relaxed))
        answer = __x86_get_cpuid_feature_leaf && CPU_FEATURE_ACTIVE(AVX2) ? 1 : -1;
    return atomic_load_explicit(&answer, memory_order_relaxed) > 0;
#else
    return false;
#endif
}

void iol_copy_pages(char *to, const char *from, size_t length, bool sequential)
{
    if (has_avx2())
        copy_avx2(to, from, length, sequential);
    else
        memcpy(to, from, length);
}
