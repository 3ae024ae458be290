#include "daemon/requests/warm.h"

#include <errno.h>

#include "daemon/base/bulletin.h"
#include "daemon/coherence/coherence.h"
#include "daemon/coherence/lifecycle.h"
#include "daemon/eviction/replace.h"
#include "daemon/io/fill.h"
#include "daemon/ipc/control.h"
#include "daemon/managers/references.h"

static void answer(const struct fill_waiter *waiter, uint32_t resident)
{
    control_reply(waiter->who, (struct iol_message){.op = IOL_OP_WARM, .range.count = resident}, NULL);
}

void warm_serve(const struct call *call)
{
    const struct iol_message *request = &call->packet->message;
    bool by_seq = call->packet->fds[0] < 0;
    struct file *file =
        by_seq ? files_with_seq(request->fetch.seq, UINT64_MAX) : coherence_offer(call->packet->fds[0], true);
    if (file && file->state == IOL_FILE_READY) {
        files_set_warmed(file);
        bulletin_grant_attaches();
        fill_request(file, FILL_WARM, by_seq ? request->fetch.first : request->range.first,
                     by_seq ? request->fetch.count : request->range.count,
                     &(struct fill_waiter){.answer = answer, .who = call->connection});
        return;
    }
    enum iol_counter reason = file ? file->reason : by_seq ? IOL_FALLBACK_CHANGING : IOL_FALLBACK_FULL;
    control_refuse(call->connection, reason == IOL_FALLBACK_CHANGING ? EAGAIN : EINVAL, "%s",
                   iol_counter_table[reason].help);
}

void warm_serve_evict(const struct call *call)
{
    references_drain();
    struct file *file = coherence_find(call->packet->fds[0]);
    struct iol_message reply = {.op = IOL_OP_EVICT, .range.count = file ? iol_blocks_in(file->resident_bytes) : 0};
    if (file)
        lifecycle_remove(file);
    while (buffers_reclaim())
        continue;
    control_reply(call->connection, reply, NULL);
}
