/* Random operations on aggregates, against flat arrays. Given a file, it mixes in buffers read from that. */
#include <fcntl.h>
#include <limits.h>
#include <sys/param.h>

#include "t/api.h"

#define MODELS 4
#define MOST 6000
#define SEEDS 40
#define STEPS 400

struct model {
    struct iol_agg *agg;
    size_t length;
    char bytes[4 * MOST];
};

static struct model models[MODELS];
static struct iol_pool *pool;
static uint64_t seed;
static int file = -1, externals_held;

static size_t up_to(size_t most)
{
    size_t edge = random_below(&seed, 8);
    return edge == 0 ? 0 : edge == 1 ? most : random_below(&seed, most + 1);
}

static void splice_flat(struct model *model, size_t offset, size_t length, const char *bytes, size_t count)
{
    static char copy[sizeof model->bytes];
    memcpy(copy, bytes, count);
    memmove(model->bytes + offset + count, model->bytes + offset + length, model->length - offset - length);
    memcpy(model->bytes + offset, copy, count);
    model->length += count - length;
}

static void release_external(void *memory)
{
    externals_held--;
    free(memory);
}

static int add_from_pool(struct iol_agg *agg, const char *bytes, size_t length)
{
    struct iol_draft *draft;
    REQUIRE(iol_draft_new(pool, length + up_to(300), &draft) == 0);
    memcpy(iol_draft_data(draft), bytes, length);
    return iol_draft_seal(draft, length, agg);
}

static int add_new_bytes(struct model *to)
{
    char bytes[900];
    size_t length = up_to(sizeof bytes), way = random_below(&seed, file < 0 ? 4 : 6);
    off_t offset = (off_t)(65536 - up_to(1000));
    for (size_t index = 0; index < length; index++)
        bytes[index] = (char)random_below(&seed, 256);
    if (way >= 4)
        REQUIRE(pread(file, bytes, length, offset) == (ssize_t)length);
    splice_flat(to, way ? to->length : 0, 0, bytes, length);
    if (way == 0)
        return iol_agg_prepend_bytes(to->agg, bytes, length);
    if (way == 1)
        return iol_agg_append_bytes(to->agg, bytes, length);
    if (way == 2)
        return add_from_pool(to->agg, bytes, length);
    if (way > 3)
        return iol_pread(file, to->agg, length, offset) != (ssize_t)length;
    void *memory = memcpy(malloc(length + 1), bytes, length);
    externals_held++;
    return iol_agg_append_external(to->agg, memory, length, release_external, memory);
}

static int rearrange(struct model *a, struct model *b)
{
    size_t offset = up_to(a->length), length = up_to(a->length - offset);
    switch (random_below(&seed, a == b ? 7 : 9)) {
    case 0:
        splice_flat(a, a->length, 0, b->bytes, b->length);
        return iol_agg_append(a->agg, b->agg);
    case 1:
        splice_flat(a, 0, 0, b->bytes, b->length);
        return iol_agg_prepend(a->agg, b->agg);
    case 2:
        splice_flat(b, b->length, 0, a->bytes + offset, length);
        return iol_agg_slice(b->agg, a->agg, offset, length);
    case 3:
        splice_flat(a, offset, length, b->bytes, b->length);
        return iol_agg_replace(a->agg, offset, length, b->agg);
    case 4:
        splice_flat(a, offset, length, "", 0);
        return iol_agg_replace(a->agg, offset, length, NULL);
    case 5:
        a->length = offset;
        return iol_agg_truncate(a->agg, offset);
    case 6:
        splice_flat(a, 0, offset, "", 0);
        return iol_agg_drop(a->agg, offset);
    case 7:
        splice_flat(a, a->length, 0, b->bytes, b->length);
        b->length = 0;
        return iol_agg_concat(a->agg, b->agg);
    default:
        splice_flat(b, b->length, 0, a->bytes + offset, a->length - offset);
        a->length = offset;
        return iol_agg_split(a->agg, offset, b->agg);
    }
}

/* No operation that only rearranges may make a buffer, and so none can have copied. */
static bool step(struct model *a, struct model *b)
{
    int64_t buffers = iol_usage_get(IOL_USAGE_BUFFERS);
    if (random_below(&seed, 3) == 0)
        return add_new_bytes(a) == 0;
    return rearrange(a, b) == 0 && iol_usage_get(IOL_USAGE_BUFFERS) <= buffers;
}

static uint32_t plain_crc32c(const char *bytes, size_t length)
{
    uint32_t crc = ~0U;
    for (size_t index = 0; index < length; index++) {
        crc ^= (unsigned char)bytes[index];
        for (int bit = 0; bit < 8; bit++)
            crc = crc & 1 ? crc >> 1 ^ 0x82f63b78 : crc >> 1;
    }
    return ~crc;
}

static uint16_t plain_inet_checksum(const char *bytes, size_t length)
{
    uint32_t sum = 0;
    for (size_t index = 0; index < length; index++) {
        sum += (unsigned char)bytes[index] << (index % 2 ? 0 : 8);
        sum = (sum & 0xffff) + (sum >> 16);
    }
    return ~sum;
}

static bool exports_match(const struct model *model)
{
    static char copy[sizeof model->bytes];
    struct iovec vectors[5];
    size_t offset = up_to(model->length), length = up_to(model->length - offset);
    if (iol_agg_copy_out(model->agg, offset, length, copy) || memcmp(copy, model->bytes + offset, length) != 0)
        return false;
    for (int count; (count = iol_agg_iovecs(model->agg, offset, vectors, 5)) > 0;)
        for (int index = 0; index < count; offset += vectors[index++].iov_len)
            if (memcmp(vectors[index].iov_base, model->bytes + offset, vectors[index].iov_len) != 0)
                return false;
    return offset == model->length;
}

static bool matches(struct model *model)
{
    bool same = agg_equals(model->agg, model->bytes, model->length) && exports_match(model);
    if (random_below(&seed, 4) == 0)
        same = same && iol_agg_crc32c(model->agg) == plain_crc32c(model->bytes, model->length) &&
               iol_agg_inet_checksum(model->agg) == plain_inet_checksum(model->bytes, model->length);
    model->length = MIN(model->length, MOST);
    return same && iol_agg_truncate(model->agg, model->length) == 0;
}

static bool run_seed(int number)
{
    bool same = true;
    seed = number;
    for (int index = 0; index < MODELS; index++)
        models[index] = (struct model){.agg = new_agg()};
    for (int index = 0; same && index < STEPS; index++) {
        struct model *a = &models[random_below(&seed, MODELS)], *b = &models[random_below(&seed, MODELS)];
        same = step(a, b) && matches(a) && matches(b);
        if (!same)
            printf("# seed %d, step %d\n", number, index);
    }
    for (int index = 0; index < MODELS; index++)
        iol_agg_free(models[index].agg);
    return same;
}

static void test_refusals(void)
{
    char byte;
    struct iol_agg *agg = new_agg(), *other = new_agg();
    REQUIRE(iol_agg_append_bytes(agg, "abc", 3) == 0);
    ok(iol_agg_truncate(agg, 4) == -ERANGE && iol_agg_drop(agg, 4) == -ERANGE &&
           iol_agg_split(agg, 4, other) == -ERANGE && iol_agg_slice(other, agg, 1, SIZE_MAX) == -ERANGE &&
           iol_agg_replace(agg, 2, 2, other) == -ERANGE && iol_agg_copy_out(agg, 3, 1, &byte) == -ERANGE &&
           iol_agg_iovecs(agg, 4, NULL, 0) == -ERANGE,
       "a range past the end is refused");
    ok(iol_agg_concat(agg, agg) == -EINVAL && iol_agg_split(agg, 1, agg) == -EINVAL, "so is moving into itself");
    ok(iol_agg_append_external(agg, "", SSIZE_MAX, NULL, NULL) == -EOVERFLOW, "and a length that cannot be returned");
    ok(agg_equals(agg, "abc", 3) && agg_equals(other, "", 0), "refusals change nothing");
    REQUIRE(iol_agg_split(agg, 1, other) == 0 && iol_agg_concat(agg, other) == 0);
    ok(iol_agg_count(agg) == 1, "neighbouring slices of a buffer become one");
    iol_agg_free(agg);
    iol_agg_free(other);
}

static void test_checksums(void)
{
    struct iol_agg *agg = new_agg();
    REQUIRE(iol_agg_append_bytes(agg, "123456789", 9) == 0);
    ok(iol_agg_crc32c(agg) == 0xe3069283, "CRC32C has its published check value");
    iol_agg_clear(agg);
    REQUIRE(iol_agg_append_bytes(agg, "\x00\x01\xf2\x03\xf4\xf5\xf6\xf7", 8) == 0);
    ok(iol_agg_inet_checksum(agg) == 0x220d, "the Internet checksum matches the example of RFC 1071");

    iol_agg_clear(agg);
    REQUIRE(append_filled(agg, pool, 'a', 5001) == 0);
    uint32_t first = iol_agg_crc32c(agg) + iol_agg_inet_checksum(agg);
    int64_t computed = iol_usage_get(IOL_USAGE_CHECKSUM_COMPUTED_BYTES);
    REQUIRE(iol_agg_append(agg, agg) == 0 && iol_agg_prepend_bytes(agg, "x", 1) == 0);
    iol_agg_crc32c(agg);
    iol_agg_inet_checksum(agg);
    ok(iol_usage_get(IOL_USAGE_CHECKSUM_COMPUTED_BYTES) == computed + 2, "known parts are not read again");
    iol_agg_clear(agg);
    REQUIRE(append_filled(agg, pool, 'b', 5001) == 0);
    ok(iol_agg_crc32c(agg) + iol_agg_inet_checksum(agg) != first, "a reused buffer does not keep its old sums");
    iol_agg_free(agg);
}

int main(int argc, char **argv)
{
    choose_daemon(argc);
    if (argc > 1)
        REQUIRE((file = open(argv[1], O_RDONLY)) >= 0);
    REQUIRE(iol_pool_new(1 << 22, &pool) == 0);
    int agreed = 0;
    while (agreed < SEEDS && run_seed(agreed))
        agreed++;
    ok(agreed == SEEDS, "aggregates and their checksums agree with flat arrays");
    test_refusals();
    test_checksums();
    iol_pool_free(pool);
    ok(iol_usage_get(IOL_USAGE_BUFFERS) == 0 && iol_usage_get(IOL_USAGE_PINS) == 0 && externals_held == 0,
       "no buffer is left referenced");
    return done_testing();
}
