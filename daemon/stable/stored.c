#include "daemon/stable/stored.h"

#include <errno.h>
#include <stdlib.h>

#include "common/escape.h"
#include "daemon/ipc/control.h"
#include "daemon/stable/table.h"
#include "daemon/store/store.h"

struct found {
    const struct stored_file *files;
    size_t count;
};

/* One file at a time, since a tree of them all would take more memory than the daemon may. */
static bool print_files(FILE *to, void *context)
{
    const struct found *found = context;
    bool printed = fputs("[", to) >= 0;
    for (size_t i = 0; printed && i < found->count; i++) {
        json_t *entry = json_pack("{s:o, s:I, s:I}", "path", escape_json(found->files[i].path), "size",
                                  (json_int_t)found->files[i].size, "stored_bytes", (json_int_t)found->files[i].held);
        printed = entry && fputs(i ? "," : "", to) >= 0 && json_dumpf(entry, to, JSON_COMPACT) == 0;
        json_decref(entry);
    }
    return printed && fputs("]", to) >= 0;
}

static void reply_with_list(void *connection, const struct stored_file *files, size_t count)
{
    control_reply_printed((uintptr_t)connection, print_files, &(struct found){files, count});
}

static void reply_with_count(void *connection, const struct stored_file *files, size_t count)
{
    (void)files;
    control_reply((uintptr_t)connection, (struct iol_message){.op = IOL_OP_UNSTORE, .range.count = count}, NULL);
}

void stored_list(const struct call *call)
{
    if (!store_list(call->packet->text, reply_with_list, (void *)(uintptr_t)call->connection))
        control_refuse(call->connection, ENOMEM, "the daemon has no memory");
}

void stored_evict(const struct call *call)
{
    uint32_t index = table_find_path(call->packet->text);
    if (index)
        table_mark_all(index, ENTRY_EXPIRED);
    if (!store_evict(call->packet->text, reply_with_count, (void *)(uintptr_t)call->connection))
        control_refuse(call->connection, ENOMEM, "the daemon has no memory");
}
