#include "fuzz/refusal.h"

#include <iconv.h>
#include <sanitizer/allocator_interface.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/escape.h"
#include "common/fail.h"
#include "fuzz/fuzz.h"

#define MOST_HELD (1 << 20)

enum kind {
    MEMORY,
    STREAM,
    CONVERTER
};

static struct {
    void *thing;
    enum kind kind;
} held[MOST_HELD];

static size_t held_count;
static _Thread_local bool parsing;
static jmp_buf refused;

static void *hold(void *thing, enum kind kind)
{
    if (parsing && thing && thing != (void *)-1) {
        REQUIRE(held_count < MOST_HELD);
        held[held_count].thing = thing;
        held[held_count++].kind = kind;
    }
    return thing;
}

static void allocated(const volatile void *thing, size_t size)
{
    (void)thing, (void)size;
}

/* Closing a stream or a converter frees it too. */
__attribute__((no_sanitize("coverage"))) static void freed(const volatile void *thing)
{
    for (size_t i = parsing ? held_count : 0; i-- > 0;) {
        if (held[i].thing == thing) {
            held[i] = held[--held_count];
            return;
        }
    }
}

/* The linker sends our own calls here, and not those within libc, whose caches must stay. */
#define WRAP(name, kind, parameters, ...)                                                                              \
    void *__real_##name parameters;                                                                                    \
    void *__wrap_##name parameters                                                                                     \
    {                                                                                                                  \
        return hold(__real_##name(__VA_ARGS__), kind);                                                                 \
    }

WRAP(malloc, MEMORY, (size_t size), size)
WRAP(calloc, MEMORY, (size_t count, size_t size), count, size)
WRAP(realloc, MEMORY, (void *old, size_t size), old, size)
WRAP(reallocarray, MEMORY, (void *old, size_t count, size_t size), old, count, size)
WRAP(strdup, MEMORY, (const char *text), text)
WRAP(fopen, STREAM, (const char *path, const char *mode), path, mode)
WRAP(iconv_open, CONVERTER, (const char *to, const char *from), to, from)

__attribute__((constructor)) static void start(void)
{
    __sanitizer_install_malloc_and_free_hooks(allocated, freed);
    json_set_alloc_funcs(__wrap_malloc, free);
}

static void release_all(void)
{
    while (held_count--) {
        if (held[held_count].kind == STREAM)
            fclose(held[held_count].thing);
        else if (held[held_count].kind == CONVERTER)
            iconv_close(held[held_count].thing);
        else
            free(held[held_count].thing);
    }
    held_count = 0;
}

bool fuzz_accepts(void (*parse)(const char *path), const char *path)
{
    if (setjmp(refused)) {
        parsing = false;
        release_all();
        return false;
    }
    parsing = true;
    parse(path);
    parsing = false;
    REQUIRE(held_count == 0);
    return true;
}

bool fuzz_is_plain_text(char *text)
{
    bool plain = true;
    for (const char *line; plain && (line = strsep(&text, "\n"));) {
        char *shown = or_fail(escape_text(line));
        plain = strcmp(shown, line) == 0;
        free(shown);
    }
    return plain;
}

/* The message is still put together, since its arguments may point into the input. */
#define COMPOSE(format)                                                                                                \
    do {                                                                                                               \
        char line[8192];                                                                                               \
        va_list arguments;                                                                                             \
        va_start(arguments, format);                                                                                   \
        REQUIRE(vsnprintf(line, sizeof line, format, arguments) > 0);                                                  \
        va_end(arguments);                                                                                             \
    } while (0)

void complain(const char *format, ...)
{
    COMPOSE(format);
}

void fail(const char *format, ...)
{
    COMPOSE(format);
    longjmp(refused, 1);
}

void fail_usage(const char *format, ...)
{
    COMPOSE(format);
    longjmp(refused, 1);
}

void *or_fail(void *allocated)
{
    REQUIRE(allocated);
    return allocated;
}
