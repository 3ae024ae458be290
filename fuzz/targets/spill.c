/* What is read back from the spill: any bytes at all, and a good record with damage done to it. */
#include <stdlib.h>
#include <string.h>

#include "daemon/tier/record.h"
#include "fuzz/fuzz.h"

#define HEADER_BYTES 32

/* The copies are of exactly the stated sizes, so that the sanitizer sees any access beyond them. */
static bool decodes_to(const struct record_name *name, const char *record, size_t size, const char *expected)
{
    char *copy = malloc(size), *bytes = malloc(name->length);
    REQUIRE(copy && bytes);
    memcpy(copy, record, size);
    bool accepted = record_decode(name, copy, size, bytes);
    REQUIRE(!accepted || !expected || memcmp(bytes, expected, name->length) == 0);
    free(copy);
    free(bytes);
    return accepted;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static char block[IOL_BLOCK], record[RECORD_ROOM];
    struct input input = {data, size};
    struct record_name name = {1, 2, 3, 1 + input_number(&input, 2)};
    size_t period = 1 + input_number(&input, 1);
    input_bytes(&input, block, period);
    for (size_t at = period; at < name.length; at += period)
        memcpy(block + at, block, period < name.length - at ? period : name.length - at);
    size_t length = record_encode(&name, block, record);
    REQUIRE(length > HEADER_BYTES && decodes_to(&name, record, length, block));

    struct record_name other = name;
    other.data_version++;
    REQUIRE(!decodes_to(&other, record, length, NULL));
    REQUIRE(!decodes_to(&name, record, 1 + input_number(&input, 2) % (length - 1), NULL));

    for (unsigned left = input_below(&input, 4); left; left--) {
        size_t at = input_number(&input, 2) % length;
        record[at] = (char)input_number(&input, 1);
    }
    decodes_to(&name, record, length, block);

    record_encode(&name, block, record);
    decodes_to(&name, record, HEADER_BYTES + input_bytes(&input, record + HEADER_BYTES, IOL_BLOCK), NULL);
    return 0;
}
