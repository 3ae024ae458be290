#include "daemon/pack/zstd.h"

#include <dlfcn.h>
#include <pthread.h>
#include <stdint.h>
#include <stdlib.h>
#include <zstd.h>

/* Higher levels gain a tenth on an environment, for several times the writer's processor time. */
#define LEVEL 3

#define FUNCTIONS(F) F(compress) F(compressBound) F(decompress) F(getFrameContentSize) F(isError)

static struct {
#define MEMBER(name) __typeof__(ZSTD_##name) *(name);
    FUNCTIONS(MEMBER)
#undef MEMBER
} zstd;

static bool loaded;

static void load(void)
{
    void *library = dlopen("libzstd.so.1", RTLD_LAZY);
    loaded = library;
#define FIND(name) loaded = loaded && (zstd.name = dlsym(library, "ZSTD_" #name));
    FUNCTIONS(FIND)
#undef FIND
}

bool zstd_load(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, load);
    return loaded;
}

char *zstd_compress(const char *bytes, size_t length, size_t *compressed_length)
{
    size_t room = zstd.compressBound(length);
    char *compressed = malloc(room);
    if (compressed && !zstd.isError(*compressed_length = zstd.compress(compressed, room, bytes, length, LEVEL)))
        return compressed;
    free(compressed);
    return NULL;
}

size_t zstd_expanded_length(const char *compressed, size_t compressed_length)
{
    unsigned long long length = zstd.getFrameContentSize(compressed, compressed_length);
    return length == ZSTD_CONTENTSIZE_UNKNOWN || length == ZSTD_CONTENTSIZE_ERROR ? SIZE_MAX : length;
}

bool zstd_expand(const char *compressed, size_t compressed_length, char *bytes, size_t length)
{
    return zstd.decompress(bytes, length, compressed, compressed_length) == length;
}
