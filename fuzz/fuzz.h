/* What the targets share. */
#ifndef FUZZ_FUZZ_H
#define FUZZ_FUZZ_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

int LLVMFuzzerInitialize(int *argc, char ***argv);
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

#define REQUIRE(condition) ((condition) ? (void)0 : fuzz_finding(__FILE__, __LINE__, #condition))
__attribute__((noreturn)) void fuzz_finding(const char *file, int line, const char *condition);

/* A path in a scratch directory, which is also the process's home. It is never freed. */
const char *fuzz_path(const char *name);
void fuzz_store(const char *path, const void *data, size_t size);

/* The input, taken from the front. Past its end come zeros. */
struct input {
    const uint8_t *data;
    size_t size;
};

/* Returns how many bytes came from the input. */
size_t input_bytes(struct input *input, void *to, size_t count);
uint64_t input_number(struct input *input, size_t bytes);

/* From one byte. */
unsigned input_below(struct input *input, unsigned bound);

#endif
