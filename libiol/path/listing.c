#include "libiol/path/listing.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>

#include "libiol/fd/sentinels.h"
#include "libiol/fd/table.h"
#include "libiol/path/lookup.h"

#define WANTS (IOL_WANT_LISTING | IOL_WANT_PASSAGE)

static long find(int dirfd, const char *path, struct iol_original *original)
{
    struct iol_resolution resolution;
    enum iol_outcome outcome = iol_lookup(&resolution, dirfd, path, WANTS, IOL_DETAIL_PATH);
    const struct iol_metadata *attributes = &resolution.entry.attributes;
    if (outcome == IOL_PATH_FOUND && !(S_ISDIR(attributes->mode) && iol_stand_in_allowed(attributes)))
        return IOL_PASS;
    if (outcome == IOL_PATH_FOUND)
        iol_original_init(original, &resolution);
    return iol_lookup_result(outcome, 0);
}

long iol_listing_find(int dirfd, const char *path, struct iol_original *original)
{
    return iol_path_usable(path) ? find(dirfd, path, original) : IOL_PASS;
}

/* Only a descriptor with O_PATH is known not to have been read from. */
long iol_listing_adopt(int fd, struct iol_original *original)
{
    const struct iol_original *known;
    if (iol_stand_in_role(fd, &known) == IOL_ROLE_PATH && find(fd, "", original) == 0)
        return 0;
    iol_stand_in_swap(fd);
    return IOL_PASS;
}

static size_t record_length(size_t name_length)
{
    return (offsetof(struct dirent, d_name) + name_length + 1 + 7) & ~(size_t)7;
}

/* The blob may be reused meanwhile, so each length is read once and stays within `room`. */
static size_t convert(const char *at, const char *end, char *records, size_t room)
{
    size_t length = 0;
    while (at < end) {
        struct iol_listed listed;
        memcpy(&listed, at, sizeof listed);
        atomic_signal_fence(memory_order_seq_cst);
        size_t size = record_length(listed.length);
        if (size > room - length)
            break;
        if (records) {
            struct dirent *record = (struct dirent *)(records + length);
            record->d_ino = listed.inode;
            record->d_off = (off_t)(length + size);
            record->d_reclen = size;
            record->d_type = listed.type;
            *(char *)mempcpy(record->d_name, at + sizeof listed, listed.length) = '\0';
        }
        length += size;
        at += sizeof listed + listed.length;
    }
    return length;
}

/* A long listing takes too long for the table's seqlock. Its bytes stay for as long as its entry has them. */
static bool copy_listing(const struct iol_resolution *resolution, struct iol_dirents *listing)
{
    const struct iol_names *names = resolution->attachment.names;
    const struct iol_name *was = &resolution->entry, *is = iol_name_at(names, resolution->ref.index);
    const struct iol_blob *blob = iol_heap_at(names, was->data);
    const char *end = blob->bytes + (*(const volatile uint32_t *)&blob->length & iol_names_longest_listing(names));
    size_t room = convert(blob->bytes, end, NULL, SIZE_MAX);

    /* Programs copy a whole struct dirent from the last record too. */
    int saved_errno = errno;
    listing->records = malloc(room + sizeof(struct dirent));
    errno = saved_errno;
    if (!listing->records)
        return false;
    listing->length = convert(blob->bytes, end, listing->records, room);
    atomic_thread_fence(memory_order_acquire);
    if (is->generation == was->generation && is->listed_ns == was->listed_ns && is->data == was->data)
        return true;
    free(listing->records);
    listing->records = NULL;
    return false;
}

bool iol_listing_load(const struct iol_original *original, struct iol_dirents *listing)
{
    struct iol_resolution resolution;
    char path[IOL_STABLE_PATH];
    return iol_table_usable() && iol_names_current(&resolution.attachment) &&
           iol_name_fate(resolution.attachment.names, &original->ref, path) <= IOL_FATE_CHANGED &&
           iol_resolve_path(&resolution, path, WANTS, IOL_DETAIL_NONE) == IOL_PATH_FOUND &&
           resolution.ref.generation == original->ref.generation && copy_listing(&resolution, listing);
}

long iol_listing_scan(int dirfd, const char *path, struct iol_dirents *listing)
{
    struct iol_original original;
    original.ref = (struct iol_name_ref){0};
    long result = iol_listing_find(dirfd, path, &original);
    return result || iol_listing_load(&original, listing) ? result : IOL_PASS;
}
