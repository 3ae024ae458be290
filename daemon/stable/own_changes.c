#include "daemon/stable/own_changes.h"

#include <string.h>
#include <sys/inotify.h>

#include "daemon/coherence/doorbell.h"
#include "daemon/managers/jobs.h"
#include "daemon/stable/changes.h"
#include "daemon/stable/trust.h"
#include "daemon/stable/writers.h"
#include "protocol/change.h"

#define WRITES_THERE (IOL_CHANGE_MADE | IOL_CHANGE_DROPPED | IOL_CHANGE_WRITABLE | IOL_CHANGE_TRUNCATED)

#define LOCK_SUFFIX "lock"

struct report {
    const struct iol_message *message;
    unsigned what;
    uint64_t job;
    uint32_t directory;
    const char *name;
    unsigned traits; /* of the mount */
};

/* The deepest directory that the table has or can take, with `*whole` false if that is not the one meant. */
static uint32_t add_directory(const char *path, const char *end, bool *whole)
{
    uint32_t index = IOL_ROOT_NAME;
    *whole = true;
    for (size_t length; *whole && (path += strspn(path, "/")) < end; path += length) {
        length = strcspn(path, "/");
        unsigned mode = table_at(index)->attributes.mode;
        uint32_t child = length <= NAME_MAX && (!mode || S_ISDIR(mode)) ? table_add(index, path, length) : 0;
        *whole = child;
        index = child ? child : index;
    }
    return index;
}

static uint32_t entry_of(const struct report *report)
{
    return iol_name_find(names, report->directory, report->name, strlen(report->name));
}

static bool is_lock(const struct report *report)
{
    size_t length = strlen(report->name), suffix = strlen(LOCK_SUFFIX);
    if (report->what & IOL_CHANGE_MADE)
        return length >= suffix && !strcmp(report->name + length - suffix, LOCK_SUFFIX);
    return report->what & IOL_CHANGE_EXCLUSIVE;
}

static void end_trust(const struct report *report)
{
    uint32_t index = entry_of(report), guarded = report->directory;
    trust_end(report->directory, report->what & IOL_CHANGE_MADE);
    if (report->what & IOL_CHANGE_LOCKED && index && S_ISDIR(table_at(index)->attributes.mode)) {
        trust_end(index, false);
        guarded = index;
    }
    if (report->what & IOL_CHANGE_LOCKED)
        trust_pass_on_awaited(report->directory);
    if (is_lock(report))
        trust_end_below(guarded);
}

static uint32_t event_for(unsigned what)
{
    if (what & IOL_CHANGE_MADE)
        return IN_CREATE;
    if (what & IOL_CHANGE_DROPPED)
        return IN_DELETE;
    if (what & IOL_CHANGE_TRUNCATED)
        return IN_MODIFY;
    return what & IOL_CHANGE_ALTERED ? IN_ATTRIB : 0;
}

static void hold(const struct report *report)
{
    const struct iol_message *message = report->message;
    bool unheard = report->what & IOL_CHANGE_WRITABLE && !(report->traits & IOL_TRUSTED_WATCHES);
    bool hidden_link = report->what & IOL_CHANGE_LINKED && message->change.links == 1;
    uint32_t index = unheard || hidden_link ? table_add(report->directory, report->name, strlen(report->name)) : 0;
    if (!index)
        return;
    table_mark(index, ENTRY_CHANGED);
    writers_hold(report->job, index, writers_identity(message->change.device, message->change.inode), !hidden_link);
}

static bool is_thought_missing(const struct report *report)
{
    const struct iol_name *directory = table_at(report->directory);
    uint32_t index = entry_of(report);
    if (!index)
        return directory->attributes.mode && directory->listed_ns != IOL_NEVER;
    return !table_at(index)->attributes.mode && table_at(index)->checked_ns != IOL_NEVER;
}

/* Opening a log that is there makes no name, which a sound watch shows by its silence. */
static bool ends_trust(const struct report *report, bool heard)
{
    if (report->what & (IOL_CHANGE_MADE | IOL_CHANGE_LOCKED))
        return true;
    if (report->what & IOL_CHANGE_CLAIMED && (heard || !(report->traits & IOL_TRUSTED_WATCHES)))
        return true;
    return report->what & (IOL_CHANGE_CLAIMED | IOL_CHANGE_TAKEN) && is_thought_missing(report);
}

static void apply(const struct report *report)
{
    bool heard = changes_heard(report->directory, report->message->change.began_ns);
    bool is_watched = table_at(report->directory)->flags & IOL_NAME_WATCHED;
    if (ends_trust(report, heard || !is_watched))
        end_trust(report);
    if (event_for(report->what) && !heard)
        changes_apply_unheard(report->directory, event_for(report->what), report->name);
    uint32_t index = entry_of(report);
    if (index && table_at(index)->attributes.mode && report->what & (IOL_CHANGE_ABSENT | IOL_CHANGE_TAKEN))
        table_at(index)->checked_ns = IOL_NEVER;
    if (report->what & WRITES_THERE)
        table_at(report->directory)->flags |= IOL_NAME_OUTPUT;
    hold(report);
}

static void apply_at(struct report *report, const char *path)
{
    const char *slash = strrchr(path, '/');
    const struct mount *mount = *path == '/' ? mounts_find(mount_table, path) : NULL;
    if (!mount || !mount->remote || !slash[1] || strlen(slash + 1) > NAME_MAX || strlen(path) >= IOL_STABLE_PATH)
        return;
    bool whole;
    report->directory = add_directory(path, slash, &whole);
    report->name = slash + 1;
    report->traits = mount->traits;
    unsigned mode = table_at(report->directory)->attributes.mode;
    if (whole && (!mode || S_ISDIR(mode)))
        apply(report);
    else if (mode && !S_ISDIR(mode))
        table_mark(report->directory, ENTRY_EXPIRED);
}

enum datagram_outcome own_changes_serve(struct client *client, struct iol_packet *packet)
{
    const struct iol_message *message = &packet->message;
    struct report report = {.message = message, .what = message->change.what};
    if (!names)
        return DATAGRAM_DONE;
    report.job = jobs_of(client) ? jobs_of(client)->id : 0;
    doorbell_catch_up();
    table_lock();
    /* The only event is for this name, and the file's others may not know yet that they need a watch of their own. */
    if (message->change.links > 1 || report.what & IOL_CHANGE_LINKED)
        changes_touch_inode(message->change.device, message->change.inode, report.what & IOL_CHANGE_TRUNCATED);
    apply_at(&report, packet->text);
    table_unlock();
    return DATAGRAM_DONE;
}
