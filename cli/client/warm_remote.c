#include "cli/client/warm_remote.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#include "cli/client/control.h"
#include "protocol/remote.h"

#define TRIES 3
#define LONGEST_WAIT_MS 5000

static const char *const NOT_TAKEN = "it keeps changing, cannot be read, or finds no room";

struct donor {
    int fd, connection;
    uint64_t size, seq;
};

static struct iol_packet reply;

static int call(const struct donor *donor, struct iol_message message, int fd)
{
    int error =
        control_call(donor->connection, message, &(struct iol_payload){.fd_count = fd >= 0, .fds = {fd}}, &reply);
    if (error < 0)
        control_fail(error, &reply);
    return error;
}

/* Opens the file at a time when its attributes could not be those of its next version too. */
static const char *open_settled(const struct visit *visit, int *fd, struct iol_attributes *attributes)
{
    enum iol_freshness freshness = iol_freshness_at_open(iol_filesystem_on(visit->handle, visit->status->st_dev));
    for (int tries = 0; tries < TRIES; tries++) {
        *fd = iol_reopen(visit->handle, O_RDONLY);
        int error = *fd < 0 ? *fd : iol_attributes_of(*fd, freshness, attributes);
        if (error)
            return strerror(-error);
        int64_t wait_ms = iol_remote_settles_in_ms(attributes);
        if (wait_ms < 0)
            return NULL;
        if (wait_ms > LONGEST_WAIT_MS)
            return "its time lies in the future, so a change to it could go unnoticed";
        close(*fd);
        *fd = -1;
        usleep((wait_ms + 2) * 1000);
    }
    return NOT_TAKEN;
}

/* The caller closes the donor's descriptor, whatever the outcome. */
static const char *offer(const struct visit *visit, struct donor *donor)
{
    struct iol_attributes attributes = {0};
    const char *failure = open_settled(visit, &donor->fd, &attributes);
    if (failure || !attributes.size)
        return failure;
    if (call(donor, iol_remote_offer(donor->fd, &attributes, iol_remote_tag(donor->fd, &attributes)), -1))
        return reply.text;
    donor->size = attributes.size;
    donor->seq = reply.message.fetch.seq;
    return NULL;
}

const char *warm_remote_offer(const struct visit *visit, int connection)
{
    struct donor donor = {.connection = connection};
    const char *failure = offer(visit, &donor);
    if (donor.fd >= 0)
        close(donor.fd);
    return failure;
}

/* Moves `*next` past the blocks that the cache has, and then past one pipeful of those that it lacks. */
static const char *advance(const struct donor *donor, uint32_t *next)
{
    uint32_t blocks = iol_blocks_in(donor->size);
    struct iol_message message = {.op = IOL_OP_WARM,
                                  .fetch = {.seq = donor->seq, .first = *next, .count = blocks - *next}};
    if (call(donor, message, -1))
        return reply.text;
    *next += reply.message.range.count;
    uint32_t count = blocks - *next;
    if (!count)
        return NULL;
    int pipe = iol_remote_pipe(donor->fd, donor->size, *next, &count);
    if (pipe < 0)
        return pipe == -ESTALE ? NOT_TAKEN : strerror(-pipe);
    int error = call(
        donor, (struct iol_message){.op = IOL_OP_DONATE, .fetch = {.seq = donor->seq, .first = *next, .count = count}},
        pipe);
    close(pipe);
    *next += count;
    return error || reply.message.range.count != count ? NOT_TAKEN : NULL;
}

const char *warm_remote(const struct visit *visit, int connection, void (*progress)(uint64_t bytes, void *context),
                        void *context)
{
    struct donor donor = {.connection = connection};
    const char *failure = offer(visit, &donor);
    /* If any page was there already, it is someone else's, and all are left. */
    bool drops_pages = donor.size && iol_residency(donor.fd, 0, donor.size, 0) == IOL_RESIDENT_NONE;
    for (uint32_t next = 0; !failure && next < iol_blocks_in(donor.size);) {
        uint64_t start = next * IOL_BLOCK;
        failure = advance(&donor, &next);
        if (drops_pages)
            posix_fadvise(donor.fd, (off_t)start, (off_t)(next * IOL_BLOCK - start), POSIX_FADV_DONTNEED);
        progress(next * IOL_BLOCK, context);
    }
    if (donor.fd >= 0)
        close(donor.fd);
    return failure;
}
