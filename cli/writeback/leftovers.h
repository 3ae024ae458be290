/* What an area's journal says is not yet at the server. Call area_read first. */
#ifndef CLI_WRITEBACK_LEFTOVERS_H
#define CLI_WRITEBACK_LEFTOVERS_H

#include "cli/writeback/area.h"

struct leftover {
    const char *path;
    const char *change; /* "write", "remove" or "attributes" */
    const char *staged; /* the path of its bytes on the local disk, or NULL */
    uint64_t bytes;
    const char *cause; /* why it failed, or NULL */
    bool needs_overwrite;
};

struct tally {
    uint64_t names, bytes, failures;
};

/* Those at or below a canonical path. `visit` may be NULL. */
struct tally leftovers_visit(const struct area *area, const char *path,
                             void (*visit)(const struct leftover *leftover, void *context), void *context);

/* Over all areas. This reads each itself. */
struct tally leftovers_total(void);

/* Such as "3 changes (1.2 MiB) not yet at the server". Free it. */
char *leftovers_phrase(struct tally tally);

/* Names them on stderr, with their causes and what to do. False if there were any. */
bool leftovers_complain(const struct area *area, const char *path, bool only_failures);

#endif
