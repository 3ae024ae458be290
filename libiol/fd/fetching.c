/* Owns the process's totals of the large files that it has asked for, and of what it has read of such files. */
#include "libiol/fd/fetching.h"

#include "libiol/fd/original.h"
#include "libiol/fd/table.h"

/* A process that has read this share of a file will probably read the rest. */
#define MOST_AFTER 4

/* A large file is asked for at this share already, since the daemon's open may make the mount send that part again. */
#define EARLY_AFTER 64

/* Unless it has asked for over this many times what it has read: those fetches only compete with its own reads. */
#define ASKED_PER_READ 2

static _Atomic uint64_t large_bytes_asked, large_bytes_read;

static struct iol_original *original_to_fetch(int fd)
{
    const struct iol_description *description = iol_table_get(fd);
    if (!description || IOL_ACQUIRE(description->role) != IOL_ROLE_ORIGINAL)
        return NULL;
    return description->original->attributes.size > IOL_SMALL_COPY ? description->original : NULL;
}

/* The total, with a request that is about to be made. */
static uint64_t add_use(struct iol_original *original, uint64_t length)
{
    return iol_add(&original->bytes_read, length) + length;
}

/* False if it has been asked for before, or cannot be. */
static bool ask_for(struct iol_original *original, int fd, unsigned more_wants)
{
    const unsigned wants = IOL_WANT_COPY | IOL_WANT_WHOLE;
    struct iol_attachment attachment;
    if (IOL_LOAD(original->asked_for) || atomic_exchange(&original->asked_for, true) || !iol_names_current(&attachment))
        return false;
    struct iol_description *description = iol_describe(fd);
    if (description)
        iol_source_withhold(&description->source);
    iol_names_tell(&attachment, IOL_OP_RESOLVE, original->path, wants | more_wants);
    iol_name_used(attachment.session, original->ref.index, wants);
    return true;
}

void iol_fetching_note_read(int fd, size_t length)
{
    struct iol_original *original = original_to_fetch(fd);
    if (!original)
        return;
    uint64_t size = original->attributes.size, most = length < size ? length : size, used = add_use(original, most);
    if (size <= IOL_MEDIUM_COPY) {
        if (used > size / MOST_AFTER)
            ask_for(original, fd, IOL_WANT_MOST);
        return;
    }
    bool in_credit = IOL_LOAD(large_bytes_asked) <= ASKED_PER_READ * (iol_add(&large_bytes_read, most) + most);
    if (used > size / (in_credit ? EARLY_AFTER : MOST_AFTER) && ask_for(original, fd, 0))
        iol_add(&large_bytes_asked, size);
}

/* How much of a mapping is read cannot be seen. */
void iol_fetching_note_mapping(int fd, size_t length)
{
    struct iol_original *original = original_to_fetch(fd);
    if (original && add_use(original, length) > original->attributes.size / EARLY_AFTER)
        ask_for(original, fd, 0);
}
