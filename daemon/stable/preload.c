#include "daemon/stable/preload.h"

#include <stdlib.h>

#include "daemon/stable/copies.h"

struct preload {
    struct pending pending;
};

static bool (*supplier)(const struct preload_request *request, struct preload *preload);

void preload_start(bool (*supply)(const struct preload_request *request, struct preload *preload))
{
    supplier = supply;
}

void preload_end(struct preload *preload)
{
    pending_end(&preload->pending);
    free(preload);
}

static void cannot_hurry(struct pending *pending)
{
    (void)pending;
}

/* What has been written on this machine may have kept its version, on a mount with coarse times. */
struct pending *preload_await(uint32_t index, enum urgency urgency)
{
    struct pending *pending = pending_find(index, IOL_NEED_PRELOAD);
    char path[IOL_STABLE_PATH];
    if (pending || !supplier || store_is_opening() || !*names->store || pending_find(index, IOL_NEED_COPY) ||
        copies_written_since(index, 0) || !iol_name_path(names, index, path))
        return pending;
    struct preload_request request = {path, copies_version_of(&table_at(index)->attributes), urgency == URGENCY_DEMAND};
    struct preload *preload = malloc(sizeof *preload);
    if (!preload || !supplier(&request, preload)) {
        free(preload);
        return NULL;
    }
    pending_begin(&preload->pending, index, IOL_NEED_PRELOAD, cannot_hurry);
    return &preload->pending;
}
