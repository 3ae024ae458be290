#include "daemon/managers/hints.h"

#include <fcntl.h>

#include "daemon/coherence/coherence.h"
#include "daemon/eviction/replace.h"
#include "daemon/io/fill.h"
#include "daemon/ipc/datagram.h"
#include "daemon/managers/file_policy.h"
#include "daemon/managers/references.h"
#include "daemon/managers/tracing.h"

static void set_hinter(const struct file *file, struct file_policy *file_policy, uint64_t client)
{
    file_policy->hinter = client;
    file_policy_settle(file);
}

/* A job has no say over a file that is pinned, or that another running job manages. */
static void drop(const struct client *client, struct file *file, const struct file_policy *file_policy, uint64_t first,
                 uint64_t count)
{
    const struct job *holder = jobs_find(file_policy->job), *job = jobs_of(client);
    if (file->pinned || (holder && (!job || job->manager != holder->manager)))
        return;
    uint32_t blocks = iol_blocks_in(file->size);
    if (first == 0 && count >= blocks)
        tracing_changed(file);
    if (count <= iol_blocks_in(file->resident_bytes)) {
        for (uint64_t block = first; block < first + count && block < blocks; block++)
            if (buffers_find(file, block))
                replace_drop(buffers_find(file, block));
        return;
    }
    for (struct slot *slot = LIST_FIRST(&file->slots), *next; slot; slot = next) {
        next = LIST_NEXT(slot, siblings);
        if (buffers_block(slot) >= first && buffers_block(slot) - first < count)
            replace_drop(slot);
    }
}

enum datagram_outcome hints_serve(struct client *client, struct iol_packet *packet)
{
    uint64_t advice = packet->message.words[0];
    uint32_t first = packet->message.words[1], count = packet->message.words[2];
    references_drain();
    struct file *file = packet->fds[0] >= 0 ? coherence_offer(packet->fds[0], false)
                                            : files_with_seq(packet->message.words[3], UINT64_MAX);
    if (!file || file->state != IOL_FILE_READY)
        return DATAGRAM_DONE;
    if (advice != POSIX_FADV_DONTNEED)
        file_policy_refer(client, file);
    struct file_policy *file_policy = file_policy_of(file);
    if (!file_policy)
        return DATAGRAM_DONE;
    if (advice == POSIX_FADV_WILLNEED)
        fill_request(file, FILL_AHEAD, first, count < replace_ahead_limit() ? count : replace_ahead_limit(), NULL);
    else if (advice == POSIX_FADV_DONTNEED)
        drop(client, file, file_policy, first, count);
    else
        set_hinter(file, file_policy, advice == POSIX_FADV_NOREUSE ? client->id : 0);
    return DATAGRAM_DONE;
}
