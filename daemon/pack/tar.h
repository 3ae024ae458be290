/*
 * The tar archive that a pack is. The reader takes only the headers that the writer makes, and no member's name is ever
 * used as a path. All of this blocks, and touches nothing of the daemon's.
 */
#ifndef DAEMON_PACK_TAR_H
#define DAEMON_PACK_TAR_H

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

#define TAR_BLOCK 512
#define TAR_DIRECTORY "iol-pack/"

struct archive {
    FILE *file;
    char problem[512]; /* the first; each function returns false once there is one */
};

/* POSIX's ustar. */
struct tar_header {
    char name[100], mode[8], uid[8], gid[8];
    unsigned char size[12];
    char mtime[12], checksum[8], type, link[100], magic[6], version[2], rest[247];
};

/* Returns false. */
__attribute__((format(printf, 2, 3))) bool archive_refuse(struct archive *archive, const char *format, ...);

static inline size_t tar_padding(uint64_t size)
{
    return -size % TAR_BLOCK;
}

bool tar_put(struct archive *archive, const void *bytes, size_t length);
bool tar_put_zeros(struct archive *archive, size_t length);
bool tar_put_header(struct archive *archive, const char *name, uint64_t size);

bool tar_take(struct archive *archive, void *bytes, size_t length);
bool tar_take_zeros(struct archive *archive, size_t length);

/* From malloc, or NULL. Memory grows with what has come, not with what a header claims. */
char *tar_take_bytes(struct archive *archive, size_t length);

/* After the first of the two blocks of zeros. */
bool tar_take_end(struct archive *archive);

bool tar_is_header(const struct tar_header *found, const char *name, uint64_t size);
bool tar_is_end(const struct tar_header *found);

/* Up to 8 GiB. Nonsense gives some size, for which tar_is_header is false. */
uint64_t tar_size_in(const struct tar_header *header);

#endif
