#include "libiol/fd/fetching.h"

#include "libiol/fd/original.h"
#include "libiol/fd/table.h"

/* A process that has read this share of a file will probably read the rest. */
#define MOST_AFTER 4

static struct iol_original *original_to_fetch(int fd)
{
    const struct iol_description *description = iol_table_get(fd);
    if (!description || IOL_ACQUIRE(description->role) != IOL_ROLE_ORIGINAL)
        return NULL;
    return description->original->attributes.size > IOL_SMALL_COPY ? description->original : NULL;
}

static void ask_for(struct iol_original *original, int fd, unsigned more_wants)
{
    const unsigned wants = IOL_WANT_COPY | IOL_WANT_WHOLE;
    struct iol_attachment attachment;
    if (!iol_names_current(&attachment))
        return;
    bool declined =
        iol_names_tell(&attachment, IOL_OP_RESOLVE, original->path, wants | more_wants) & IOL_RESOLVED_DECLINED;
    IOL_STORE(original->asked_for, !declined || !(more_wants & IOL_WANT_EARLY));
    if (declined)
        return;
    struct iol_description *description = iol_describe(fd);
    if (description)
        iol_source_withhold(&description->source);
    iol_name_used(attachment.session, original->ref.index, wants);
}

/* A large file is asked for early, since the daemon's open may make the mount send again what has been read. */
void iol_fetching_note_read(int fd, size_t length)
{
    struct iol_original *original = original_to_fetch(fd);
    if (!original)
        return;
    uint64_t size = original->attributes.size, most = size / MOST_AFTER, step = size / IOL_EARLY_STEPS;
    uint64_t request = length < size ? length : size, before = iol_add(&original->bytes_read, request);
    if (before > most)
        return;
    if (before + request > most)
        ask_for(original, fd, IOL_WANT_MOST);
    else if (size > IOL_MEDIUM_COPY && before % step + request >= step && !IOL_LOAD(original->asked_for))
        ask_for(original, fd, IOL_WANT_EARLY);
}

/* How much of a mapping is read cannot be seen. */
void iol_fetching_note_mapping(int fd, size_t length)
{
    struct iol_original *original = original_to_fetch(fd);
    if (original && !IOL_LOAD(original->asked_for) &&
        iol_add(&original->bytes_read, length) + length > original->attributes.size / IOL_EARLY_STEPS)
        ask_for(original, fd, 0);
}
