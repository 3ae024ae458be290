/* Owns zstd's functions, loaded when a pack is first met: linking it would slow the start of every daemon. */
#ifndef DAEMON_PACK_ZSTD_H
#define DAEMON_PACK_ZSTD_H

#include <stdbool.h>
#include <stddef.h>

/* Any thread may call these. The others need this one to have succeeded. */
bool zstd_load(void);

/* One frame, from malloc; NULL without memory. */
char *zstd_compress(const char *bytes, size_t length, size_t *compressed_length);

/* What a frame says that it holds; SIZE_MAX for nonsense. */
size_t zstd_expanded_length(const char *compressed, size_t compressed_length);

/* False unless it gives exactly `length` bytes. */
bool zstd_expand(const char *compressed, size_t compressed_length, char *bytes, size_t length);

#endif
