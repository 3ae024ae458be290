#include "cli/writeback/leftovers.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "cli/format.h"
#include "cli/writeback/recovery.h"
#include "cli/writeback/staging.h"
#include "common/fail.h"
#include "common/size.h"

#define MOST_NAMED 20

struct search {
    const struct area *area;
    void (*visit)(const struct leftover *leftover, void *context);
    void *context;
    struct tally tally;
};

static const char *cause_of(int error)
{
    switch (error) {
    case 0:
    case ERROR_INTERRUPTED:
        return NULL;
    case ERROR_CONFLICT:
        return "something else has made, changed or removed it at the server meanwhile";
    case ERROR_REBOOTED:
        return "this machine has restarted since, so the server's file may be the newer";
    case ENODEV:
        return "its filesystem is not mounted";
    default:
        return strerror(error);
    }
}

static void look_at(struct name *name, void *context)
{
    struct search *search = context;
    char path[PATH_MAX], staged[2 * PATH_MAX];
    struct iol_metadata attributes = {0};
    if (!names_is_pending(name) || !names_path(name, path))
        return;
    struct staged *file = name->state.hidden ? NULL : name->file;
    bool is_removal = name->state.doomed || name->state.hidden;
    if (file) {
        staging_measure(file, &attributes);
        snprintf(staged, sizeof staged, "%s/" IOL_WRITEBACK_FILES "/%s", search->area->path, staging_name(file).text);
    }
    int error = name->state.error;
    struct leftover leftover = {.path = path,
                                .change = file         ? "write"
                                          : is_removal ? "remove"
                                                       : "attributes",
                                .staged = file ? staged : NULL,
                                .bytes = attributes.size,
                                .cause = cause_of(error),
                                .needs_overwrite = error == ERROR_CONFLICT || error == ERROR_REBOOTED};
    search->tally.names++;
    search->tally.bytes += leftover.bytes;
    search->tally.failures += leftover.cause != NULL;
    if (search->visit)
        search->visit(&leftover, search->context);
}

struct tally leftovers_visit(const struct area *area, const char *path,
                             void (*visit)(const struct leftover *leftover, void *context), void *context)
{
    struct search search = {area, visit, context, {0}};
    names_visit(names_at(path), look_at, &search);
    return search.tally;
}

static void add_area(struct area *area, void *context)
{
    struct tally *total = context,
                 tally = area_read(area) ? (struct tally){1, 0, 1} : leftovers_visit(area, "/", NULL, NULL);
    total->names += tally.names;
    total->bytes += tally.bytes;
    total->failures += tally.failures;
}

struct tally leftovers_total(void)
{
    struct tally total = {0};
    area_visit_all(add_area, &total);
    return total;
}

char *leftovers_phrase(struct tally tally)
{
    return format_text("%s %s (%s) not yet at the server%s", format_count(tally.names).text,
                       format_plural(tally.names, "change", "changes"), size_format(tally.bytes).text,
                       tally.failures ? ", with failures" : "");
}

struct complaint {
    bool only_failures, needs_overwrite;
    uint64_t count;
};

static void complain_of(const struct leftover *leftover, void *context)
{
    struct complaint *complaint = context;
    if (complaint->only_failures && !leftover->cause)
        return;
    complaint->needs_overwrite |= leftover->needs_overwrite;
    if (complaint->count++ < MOST_NAMED)
        complain("cannot %s '%s': %s", *leftover->change == 'a' ? "set the attributes of" : leftover->change,
                 leftover->path, leftover->cause ? leftover->cause : "it was interrupted");
}

bool leftovers_complain(const struct area *area, const char *path, bool only_failures)
{
    struct complaint complaint = {.only_failures = only_failures};
    leftovers_visit(area, path, complain_of, &complaint);
    if (complaint.count)
        complain("%" PRIu64
                 " %s not at the server, and kept on this machine: 'iol sync' tries again, 'iol sync --list' "
                 "shows all%s",
                 complaint.count, format_plural(complaint.count, "change is", "changes are"),
                 complaint.needs_overwrite ? ", 'iol sync --overwrite PATH' replaces the server's file" : "");
    return !complaint.count;
}
