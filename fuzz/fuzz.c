#include "fuzz/fuzz.h"

#include <fcntl.h>
#include <sanitizer/lsan_interface.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

void fuzz_finding(const char *file, int line, const char *condition)
{
    fprintf(stderr, "%s:%d: false: %s\n", file, line, condition);
    abort();
}

const char *fuzz_path(const char *name)
{
    static char made[] = "/tmp/iol-fuzz.XXXXXX";
    static const char *directory;
    if (!directory) {
        directory = getenv("FUZZ_SCRATCH") ?: mkdtemp(made);
        REQUIRE(directory && setenv("HOME", directory, true) == 0 && setenv("XDG_CONFIG_HOME", directory, true) == 0);
    }
    char *path;
    REQUIRE(asprintf(&path, "%s/%s", directory, name) > 0);
    __lsan_ignore_object(path);
    return path;
}

void fuzz_store(const char *path, const void *data, size_t size)
{
    int fd = open(path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
    REQUIRE(fd >= 0 && write(fd, data, size) == (ssize_t)size && close(fd) == 0);
}

size_t input_bytes(struct input *input, void *to, size_t count)
{
    size_t taken = count < input->size ? count : input->size;
    memset(to, 0, count);
    memcpy(to, input->data, taken);
    input->data += taken;
    input->size -= taken;
    return taken;
}

uint64_t input_number(struct input *input, size_t bytes)
{
    uint64_t number = 0;
    input_bytes(input, &number, bytes);
    return number;
}

unsigned input_below(struct input *input, unsigned bound)
{
    return input_number(input, 1) % bound;
}
