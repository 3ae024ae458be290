/* Mappings that are kept while the process goes on to read, write, move and close their files. */
#include <sys/mman.h>
#include <sys/param.h>

#include "t/tree-ops/tree-ops.h"

#define MAPPINGS 4
#define MOST_BYTES 30000

static struct mapping {
    char *at; /* NULL in an empty slot */
    off_t start, end;
    int real; /* of the file, with O_PATH */
    bool shared;
} mappings[MAPPINGS];

static void unmap(struct mapping *mapping)
{
    if (!mapping->at)
        return;
    require(!munmap(mapping->at, mapping->end - mapping->start), "munmap");
    iol_close(mapping->real);
    mapping->at = NULL;
}

void unmap_all(void)
{
    for (int i = 0; i < MAPPINGS; i++)
        unmap(&mappings[i]);
}

void unmap_file(ino_t inode, bool shared_too)
{
    struct stat mapped;
    for (struct mapping *mapping = mappings; mapping < mappings + MAPPINGS; mapping++)
        if (mapping->at && (shared_too || !mapping->shared) && !iol_fstat(mapping->real, &mapped) &&
            mapped.st_ino == inode)
            unmap(mapping);
}

static off_t size_of(int fd)
{
    struct stat status;
    iol_fstat(fd, &status);
    return S_ISREG(status.st_mode) ? status.st_size : 0;
}

/* Pages past the file's present end would raise SIGBUS. */
static void show_part(const struct mapping *mapping)
{
    off_t length = MIN(size_of(mapping->real), mapping->end) - mapping->start;
    off_t from = length > MOST_BYTES && below(4) ? any_offset(length) : 0;
    show_bytes("mapped", mapping->at + from, MAX(MIN(length - from, MOST_BYTES), 0));
}

/* Some reach past the end of the file, as LMDB's do. */
void map_and_keep(int fd, int real)
{
    struct mapping *mapping = &mappings[below(MAPPINGS)];
    off_t size = size_of(real), page = getpagesize(), start = below(3) ? 0 : below(size + 1) / page * page;
    off_t end = size + 1 + (below(4) ? 0 : below(100000));
    bool shared = below(4);
    unmap(mapping);
    char *at = mmap(NULL, end - start, PROT_READ, shared ? MAP_SHARED : MAP_PRIVATE, fd, start);
    if (show("mmap to keep", at == MAP_FAILED ? -1 : 0) < 0)
        return;
    *mapping = (struct mapping){at, start, end, (int)IOL_SYS(dup, real), shared};
    show_part(mapping);
}

void read_mappings(void)
{
    for (int i = 0; i < MAPPINGS; i++)
        if (mappings[i].at)
            show_part(&mappings[i]);
}

void store_through_mapping(int fd, int real)
{
    struct stat status;
    iol_fstat(real, &status);
    char *at = mmap(NULL, status.st_size, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    if (show("mmap to store", at == MAP_FAILED ? -1 : 0) < 0)
        return;
    unmap_file(status.st_ino, false);
    at[below(MIN(status.st_size, MOST_BYTES))]++;
    read_mappings();
    show("msync", msync(at, status.st_size, MS_SYNC));
    munmap(at, status.st_size);
}
