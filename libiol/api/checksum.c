/*
 * The checksum cache. Both sums of a whole can be had from those of its parts, and a buffer's origin and generation
 * name its bytes for ever, so a part's sum is never invalidated: it is found again when a block is read anew.
 */
#include <string.h>

#include "libiol/api/aggregate.h"
#include "protocol/layout.h"

#if defined(__x86_64__)
#include <nmmintrin.h>
#define WITH_CRC __attribute__((target("sse4.2")))
#define CRC_OF_WORD _mm_crc32_u64
#define HAS_CRC __builtin_cpu_supports("sse4.2")
#elif defined(__aarch64__)
#define WITH_CRC
#define CRC_OF_WORD crc_of_word
#define HAS_CRC (getauxval(AT_HWCAP) & HWCAP_CRC32)

/* clang before 16 offers the intrinsic only to a file that is compiled for it throughout. */
static inline uint64_t crc_of_word(uint64_t state, uint64_t word)
{
    __asm__(".arch_extension crc\ncrc32cx %w0, %w0, %1" : "+r"(state) : "r"(word));
    return state;
}
#endif

#define SET_BITS 12
#define WAYS 4

/* Shorter slices are summed faster than they are looked up. */
#define LEAST_CACHED 256

/* Polynomials are reflected: the top bit is x^0. */
#define CASTAGNOLI 0x82f63b78U
#define X_TO_THE_0 (1U << 31)
#define X_TO_THE_8 (1U << 23)

enum algorithm {
    CRC32C,
    INTERNET
};

struct key {
    uint64_t origin, generation, offset;
    uint64_t length : 63, algorithm : 1;
};

struct part {
    uint32_t sum;
    uint32_t shift; /* for a CRC: what the CRC of the bytes before this part is multiplied by */
};

/* Guarded by IOL_LOCK_CHECKSUMS. Each set has its newest entry first. */
static struct entry {
    struct key key;
    struct part part;
} sets[1 << SET_BITS][WAYS];

static uint32_t times_x(uint32_t value)
{
    return value >> 1 ^ (-(value & 1) & CASTAGNOLI);
}

static uint32_t multiply(uint32_t a, uint32_t b)
{
    uint32_t product = 0;
    for (; a; a <<= 1, b = times_x(b))
        product ^= -(a >> 31) & b;
    return product;
}

static uint32_t shift_for(size_t bytes)
{
    uint32_t shift = X_TO_THE_0;
    for (uint32_t square = X_TO_THE_8; bytes; bytes >>= 1, square = multiply(square, square))
        if (bytes & 1)
            shift = multiply(shift, square);
    return shift;
}

WITH_CRC static uint32_t crc_of_words(uint32_t state, const char *data, size_t words)
{
    uint64_t wide = state, word;
    for (; words; words--, data += sizeof word) {
        memcpy(&word, data, sizeof word);
        wide = CRC_OF_WORD(wide, word);
    }
    return (uint32_t)wide;
}

static uint32_t extend_crc(uint32_t crc, const char *data, size_t length)
{
    uint32_t state = ~crc;
    size_t done = 0;
    if (HAS_CRC) {
        state = crc_of_words(state, data, length / 8);
        done = length / 8 * 8;
    }
    for (; done < length; done++) {
        state ^= (unsigned char)data[done];
        for (int bit = 0; bit < 8; bit++)
            state = times_x(state);
    }
    return ~state;
}

static uint16_t fold(uint64_t sum)
{
    while (sum >> 16)
        sum = (sum & 0xffff) + (sum >> 16);
    return (uint16_t)sum;
}

/* The one's complement sum of big-endian pairs of bytes, which is the little-endian sum with its bytes swapped. */
static uint16_t sum_pairs(const char *data, size_t length)
{
    unsigned __int128 sum = 0;
    uint64_t word;
    for (; length >= sizeof word; data += sizeof word, length -= sizeof word) {
        memcpy(&word, data, sizeof word);
        sum += word;
    }
    word = 0;
    memcpy(&word, data, length);
    sum += word;
    return __builtin_bswap16(fold((uint64_t)fold((uint64_t)sum) + fold((uint64_t)(sum >> 64))));
}

static struct entry *set_of(const struct key *key)
{
    uint64_t hash = (key->origin * IOL_HASH_MULTIPLIER + key->generation) * IOL_HASH_MULTIPLIER;
    return sets[(hash + key->offset * 31 + key->length) * IOL_HASH_MULTIPLIER >> (64 - SET_BITS)];
}

static bool recall(const struct key *key, struct part *part)
{
    const struct entry *set = set_of(key);
    int way = 0;
    iol_lock(IOL_LOCK_CHECKSUMS);
    while (way < WAYS && memcmp(&set[way].key, key, sizeof *key) != 0)
        way++;
    if (way < WAYS)
        *part = set[way].part;
    iol_unlock(IOL_LOCK_CHECKSUMS);
    return way < WAYS;
}

static void remember(const struct key *key, struct part part)
{
    struct entry *set = set_of(key);
    iol_lock(IOL_LOCK_CHECKSUMS);
    memmove(set + 1, set, (WAYS - 1) * sizeof *set);
    set[0] = (struct entry){*key, part};
    iol_unlock(IOL_LOCK_CHECKSUMS);
}

static struct part part_of(const struct iol_slice *slice, enum algorithm algorithm)
{
    const struct iol_buf *buf = slice->buf;
    struct key key = {buf->origin, buf->generation, slice->data - buf->data, slice->length, algorithm};
    struct part part = {0};
    if (recall(&key, &part)) {
        iol_usage_add(IOL_USAGE_CHECKSUM_CACHED_BYTES, (int64_t)slice->length);
        return part;
    }
    if (algorithm == CRC32C)
        part = (struct part){extend_crc(0, slice->data, slice->length), shift_for(slice->length)};
    else
        part.sum = sum_pairs(slice->data, slice->length);
    remember(&key, part);
    iol_usage_add(IOL_USAGE_CHECKSUM_COMPUTED_BYTES, (int64_t)slice->length);
    return part;
}

/* Counts the bytes of a slice that bypasses the cache. */
static bool bypasses_cache(const struct iol_slice *slice)
{
    if (slice->length < LEAST_CACHED)
        iol_usage_add(IOL_USAGE_CHECKSUM_COMPUTED_BYTES, (int64_t)slice->length);
    return slice->length < LEAST_CACHED;
}

uint32_t iol_agg_crc32c(const struct iol_agg *agg)
{
    uint32_t crc = 0;
    for (size_t index = agg->first; index < agg->end; index++) {
        const struct iol_slice *slice = &agg->storage[index];
        if (bypasses_cache(slice)) {
            crc = extend_crc(crc, slice->data, slice->length);
        } else {
            struct part part = part_of(slice, CRC32C);
            crc = multiply(crc, part.shift) ^ part.sum;
        }
    }
    return crc;
}

uint16_t iol_agg_inet_checksum(const struct iol_agg *agg)
{
    uint64_t total = 0;
    size_t offset = 0;
    for (size_t index = agg->first; index < agg->end; index++) {
        const struct iol_slice *slice = &agg->storage[index];
        uint16_t sum = bypasses_cache(slice) ? sum_pairs(slice->data, slice->length) : part_of(slice, INTERNET).sum;
        total += offset % 2 ? __builtin_bswap16(sum) : sum;
        offset += slice->length;
    }
    return (uint16_t)~fold(total);
}
