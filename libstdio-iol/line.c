#include "libstdio-iol/line.h"

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <string.h>

#if defined(__x86_64__)

#include <cpuid.h>
#include <immintrin.h>

#include "libiol/cpu.h"

static uint64_t matches_in_16(const char *from, int delimiter)
{
    __m128i equal = _mm_cmpeq_epi8(_mm_loadu_si128((const __m128i *)from), _mm_set1_epi8((char)delimiter));
    return (uint16_t)_mm_movemask_epi8(equal);
}

static uint64_t matches_in_64(const char *from, int delimiter)
{
    return matches_in_16(from, delimiter) | matches_in_16(from + 16, delimiter) << 16 |
           matches_in_16(from + 32, delimiter) << 32 | matches_in_16(from + 48, delimiter) << 48;
}

#elif defined(__aarch64__)

#include <arm_neon.h>

/* NEON cannot gather a bit from each byte. So each match becomes its own bit of a byte, and neighbours are added up. */
static uint8x16_t bits_in_16(const char *from, int delimiter)
{
    uint8x16_t bits = vreinterpretq_u8_u64(vdupq_n_u64(0x8040201008040201));
    return vandq_u8(vceqq_u8(vld1q_u8((const uint8_t *)from), vdupq_n_u8((uint8_t)delimiter)), bits);
}

static uint64_t matches_in_64(const char *from, int delimiter)
{
    uint8x16_t fours = vpaddq_u8(vpaddq_u8(bits_in_16(from, delimiter), bits_in_16(from + 16, delimiter)),
                                 vpaddq_u8(bits_in_16(from + 32, delimiter), bits_in_16(from + 48, delimiter)));
    return vgetq_lane_u64(vreinterpretq_u64_u8(vpaddq_u8(fours, fours)), 0);
}

#endif

static size_t line_length(const char *from, size_t limit, int delimiter)
{
    size_t at = 0;
    for (; at + 64 <= limit; at += 64) {
        uint64_t matches = matches_in_64(from + at, delimiter);
        if (matches)
            return at + __builtin_ctzll(matches) + 1;
    }
    const char *found = memchr(from + at, delimiter, limit - at);
    return found ? found - from + 1 : 0;
}

/* musl's memcpy takes as long to start as a whole line takes here. */
static void copy_short(char *to, const char *from, size_t length)
{
    if (length >= 16) {
        for (size_t at = 0; at + 16 < length; at += 16)
            memcpy(to + at, from + at, 16);
        memcpy(to + length - 16, from + length - 16, 16);
    } else if (length >= 4) {
        size_t step = length / 8 * 4;
        memcpy(to, from, 4);
        memcpy(to + step, from + step, 4);
        memcpy(to + length - 4 - step, from + length - 4 - step, 4);
        memcpy(to + length - 4, from + length - 4, 4);
    } else {
        to[0] = from[0];
        to[length / 2] = from[length / 2];
        to[length - 1] = from[length - 1];
    }
}

/* With SSE2 or NEON, which every such processor has. */
static size_t copy_line_baseline(char *to, const char *from, size_t limit, int delimiter)
{
    size_t length = line_length(from, limit, delimiter);
    if (length > 0) {
        copy_short(to, from, length);
        to[length] = '\0';
    }
    return length;
}

#if defined(__x86_64__)

#define AVX512 __attribute__((target("avx512f,avx512bw,bmi,bmi2")))

/*
 * Line lengths are as good as random, so a branch on one is often mispredicted. With masks, no branch depends on the
 * length of a line of up to 128 bytes.
 */
AVX512 static size_t copy_line_avx512(char *to, const char *from, size_t limit, int delimiter)
{
    __m512i wanted = _mm512_set1_epi8((char)delimiter), low, high;
    uint64_t low_matches, high_matches;
    if (__builtin_expect(limit >= 128, 1)) {
        low = _mm512_loadu_si512(from);
        high = _mm512_loadu_si512(from + 64);
        low_matches = _mm512_cmpeq_epi8_mask(low, wanted);
        high_matches = _mm512_cmpeq_epi8_mask(high, wanted);
    } else {
        uint64_t low_valid = _bzhi_u64(-1, limit), high_valid = _bzhi_u64(-1, limit > 64 ? limit - 64 : 0);
        low = _mm512_maskz_loadu_epi8(low_valid, from);
        high = _mm512_maskz_loadu_epi8(high_valid, from + 64);
        low_matches = _mm512_mask_cmpeq_epi8_mask(low_valid, low, wanted);
        high_matches = _mm512_mask_cmpeq_epi8_mask(high_valid, high, wanted);
    }
    if (__builtin_expect(!(low_matches | high_matches), 0))
        return limit > 128 ? copy_line_baseline(to, from, limit, delimiter) : 0;

    uint64_t spills = -(uint64_t)(low_matches == 0);
    size_t length = _tzcnt_u64(low_matches) + (_tzcnt_u64(high_matches) & spills) + 1;
    _mm512_mask_storeu_epi8(to, _blsmsk_u64(low_matches), low);
    _mm512_mask_storeu_epi8(to + 64, _blsmsk_u64(high_matches) & spills, high);
    to[length] = '\0';
    return length;
}

/* VBMI2 is not used. It marks the processors that do not lower their clock for 512-bit loads and stores. */
static bool has_fast_avx512(void)
{
    const struct iol_cpuid_registers *usable = iol_usable_extensions();
    if (usable)
        return usable->ebx & bit_AVX512BW && usable->ebx & bit_BMI2 && usable->ecx & bit_AVX512VBMI2;
    const unsigned vector_and_mask_state = 0xe6;
    unsigned a, b, c, d;
    __cpuid(1, a, b, c, d);
    if (!(c & bit_OSXSAVE))
        return false;
    __asm__ volatile("xgetbv" : "=a"(a), "=d"(d) : "c"(0));
    if ((a & vector_and_mask_state) != vector_and_mask_state)
        return false;
    __cpuid_count(7, 0, a, b, c, d);
    return b & bit_AVX512BW && b & bit_BMI2 && c & bit_AVX512VBMI2;
}

static size_t choose_and_copy(char *to, const char *from, size_t limit, int delimiter)
{
    iol_line_copier *best = has_fast_avx512() ? copy_line_avx512 : copy_line_baseline;
    atomic_store_explicit(&iol_copy_line, best, memory_order_relaxed);
    return best(to, from, limit, delimiter);
}

iol_line_copier *_Atomic iol_copy_line = choose_and_copy;

#else

iol_line_copier *_Atomic iol_copy_line = copy_line_baseline;

#endif
