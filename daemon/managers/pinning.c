#include "daemon/managers/pinning.h"

#include <errno.h>

#include "cache/manager.h"
#include "common/size.h"
#include "daemon/coherence/coherence.h"
#include "daemon/eviction/replace.h"
#include "daemon/ipc/control.h"
#include "protocol/managers.h"

static bool set_pinned(struct file *file, bool pinned)
{
    if (file->pinned == pinned)
        return true;
    if (!cache_pin(policies, files_id(file), pinned))
        return false;
    files_set_pinned(file, pinned);
    return true;
}

static void pin(const struct call *call)
{
    struct file *file = coherence_offer(call->packet->fds[0], true);
    uint64_t others = files_pinned_bytes() - (file && file->pinned ? file->resident_bytes : 0);
    if (!file || file->state != IOL_FILE_READY) {
        enum iol_counter reason = file ? file->reason : IOL_FALLBACK_FULL;
        control_refuse(call->connection, reason == IOL_FALLBACK_CHANGING ? EAGAIN : EINVAL, "%s",
                       iol_counter_table[reason].help);
    } else if (others + file->size > replace_pin_limit()) {
        control_refuse(call->connection, ENOSPC, "pins may take half the cache, %s; %s is pinned and this is %s",
                       size_format(replace_pin_limit()).text, size_format(others).text, size_format(file->size).text);
    } else if (!set_pinned(file, true)) {
        control_refuse(call->connection, ENOMEM, "the daemon is out of memory");
    } else {
        control_reply(call->connection, (struct iol_message){.op = IOL_OP_PIN}, NULL);
    }
}

void pinning_serve(const struct call *call)
{
    if (call->packet->message.words[0]) {
        pin(call);
        return;
    }
    struct file *file = coherence_find(call->packet->fds[0]);
    if (file)
        set_pinned(file, false);
    control_reply(call->connection, (struct iol_message){.op = IOL_OP_PIN}, NULL);
}

void pinning_describe(const struct file *file, json_t *entry)
{
    json_object_set_new(entry, "pinned", json_boolean(file->pinned));
}
