#include "cli/writeback/lookup.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "cli/writeback/lock.h"
#include "cli/writeback/remote.h"
#include "cli/writeback/staging.h"
#include "cli/writeback/watch.h"
#include "common/fail.h"
#include "protocol/filesystem.h"
#include "protocol/stable.h"
#include "protocol/statx.h"
#include "protocol/sys.h"

/* How soon another machine's change is seen. */
#define TRUST_NS (3 * SECOND_NS)
#define LONGEST_TRUST_NS (60 * SECOND_NS)

#define LISTING_BYTES (1 << 20)

/* Lookups that a listing would have saved, before one is made; and before one that may be stale is relied on. */
#define MISSES_WORTH_A_LISTING 16
#define MISSES_BEFORE_GUESSING 8

#define FIRST_BATCH 8
#define LARGEST_BATCH 1024
#define SURVEYS_PER_REMOVAL 16

static int64_t all_distrusted_ns;
static size_t removals, survey_credit;
static struct directory *to_survey, *last_to_survey;

void lookup_distrust(struct directory *directory)
{
    *(directory ? &directory->distrusted_ns : &all_distrusted_ns) = iol_boot_ns();
}

static bool is_trusted(const struct directory *directory, int64_t checked_ns)
{
    return checked_ns > all_distrusted_ns && checked_ns > directory->distrusted_ns;
}

static bool is_recent(const struct directory *directory, int64_t checked_ns, const struct inquiry *inquiry)
{
    return is_trusted(directory, checked_ns) && checked_ns >= inquiry->began_ns - TRUST_NS;
}

static bool is_known(const struct name *name, const struct inquiry *inquiry)
{
    bool is_followed = name->parent->managed || (name->directory && name->directory->managed);
    return name->checked_ns >= inquiry->began_ns ||
           (is_followed && name->checked_ns >= name->changed_ns && is_recent(name->parent, name->checked_ns, inquiry));
}

/* Filesystems hide names such as .snapshot from their listings, and FUSE servers keep listings for long. */
static bool listing_lacks(const struct name *name, const struct inquiry *inquiry)
{
    const struct directory *parent = name->parent;
    if (!parent->managed || !parent->complete || !is_recent(parent, parent->listed_ns, inquiry) || name->checked_ns ||
        name->changed_ns > parent->listed_ns)
        return false;
    bool may_be_hidden =
        !strcmp(name->text, ".snapshot") || !strcmp(name->text, ".zfs") || !strcmp(name->text, ".snap");
    return !may_be_hidden && (parent->exact || (inquiry->creates && parent->misses >= MISSES_BEFORE_GUESSING));
}

static bool has_news_for(const struct name *name, int64_t began_ns)
{
    return !name->file && !name->state.doomed && !name->pushing && name->checked_ns < began_ns;
}

static void note_pushes(struct directory *directory, int64_t old_ctime_ns, int64_t new_ctime_ns)
{
    if (!directory->disturbed && !directory->unsettled)
        return;
    if (old_ctime_ns != directory->pushed_ctime_ns)
        directory->unpushed_ctime_ns = old_ctime_ns;
    directory->pushed_ctime_ns = new_ctime_ns;
    directory->disturbed = false;
}

static void learn(struct name *name, const struct iol_metadata *status, const char *target, int64_t began_ns)
{
    if (!has_news_for(name, began_ns))
        return;
    bool was_directory = name->has_status && S_ISDIR(name->status.mode);
    if (was_directory && (!S_ISDIR(status->mode) || status->device != name->status.device))
        watch_forget(name);
    if (name->directory)
        note_pushes(name->directory, name->status.ctime_ns, status->ctime_ns);
    free(name->target);
    name->target = target ? or_fail(strdup(target)) : NULL;
    name->status = *status;
    name->has_status = true;
    name->checked_ns = began_ns;
}

/* A missing name is no failure, nor is a link that the mount will not read. */
static int fetch(const char *path, struct iol_metadata *status, char target[PATH_MAX])
{
    int error = -iol_metadata_at(AT_FDCWD, path, AT_SYMLINK_NOFOLLOW, status);
    ssize_t length = !error && S_ISLNK(status->mode) ? readlink(path, target, PATH_MAX - 1) : 0;
    target[length < 0 ? 0 : length] = '\0';
    if (error)
        *status = (struct iol_metadata){0};
    return error == ENOENT ? 0 : error;
}

static int examine(struct name *name, struct inquiry *inquiry)
{
    struct trip trip;
    struct iol_metadata status;
    char target[PATH_MAX];
    int64_t began = iol_boot_ns();
    inquiry->waited = true;
    lock_leave(&trip, name, NULL);
    int error = fetch(trip.path, &status, target);
    lock_return(&trip);
    if (!error)
        learn(name, &status, *target ? target : NULL, began);
    return error;
}

/* A file that has been pushed is still read from the staging area, as long as the server's stays the same. */
static void recheck_pushed(struct name *name, struct inquiry *inquiry)
{
    struct staged *file = name->file;
    int64_t trust = (file->checked_ns - file->born_ns) / 10;
    trust = trust < TRUST_NS ? TRUST_NS : trust > LONGEST_TRUST_NS ? LONGEST_TRUST_NS : trust;
    bool is_current = file->checked_ns >= inquiry->began_ns ||
                      (is_trusted(name->parent, file->checked_ns) && file->checked_ns >= inquiry->began_ns - trust);
    if (!name->state.placed || file->state.dirty || file->busy || is_current)
        return;
    struct trip trip;
    struct iol_metadata status;
    char target[PATH_MAX];
    uint64_t edits = file->edits;
    file->checked_ns = iol_boot_ns();
    inquiry->waited = true;
    lock_leave(&trip, name, NULL);
    int error = fetch(trip.path, &status, target);
    lock_return(&trip);
    if (!error && name->file == file && file->edits == edits && !remote_matches(&file->state.pushed, &status))
        staging_retire(file, true);
}

static void merge_listing(struct directory *directory, const char *records, size_t length, int64_t began_ns)
{
    for (size_t at = 0; at < length;) {
        const struct dirent64 *record = (const struct dirent64 *)(records + at);
        at += record->d_reclen;
        if (!strcmp(record->d_name, ".") || !strcmp(record->d_name, ".."))
            continue;
        struct name *name = names_child(directory, record->d_name, strlen(record->d_name));
        if (!has_news_for(name, began_ns))
            continue;
        name->status.mode = record->d_type == DT_UNKNOWN ? S_IFMT : DTTOIF(record->d_type);
        name->status.inode = record->d_ino;
        name->has_status = false;
        name->checked_ns = began_ns;
    }
    struct name *name;
    STAILQ_FOREACH (name, &directory->children, among_siblings)
        if (directory->complete && has_news_for(name, began_ns) && name->status.mode) {
            name->status.mode = 0;
            name->changed_ns = began_ns;
        }
}

/* The length of what was read. `*complete` is false after a failure, or if there was more. */
static size_t read_listing(const char *path, char *records, bool *complete)
{
    int fd = open(path, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
    size_t length = 0;
    long got = -1;
    while (fd >= 0 && (got = IOL_SYS(getdents64, fd, records + length, LISTING_BYTES - length)) > 0)
        length += got;
    iol_close(fd);
    *complete = !got;
    return length;
}

static void list(struct directory *directory)
{
    struct trip trip;
    char *records = or_fail(malloc(LISTING_BYTES));
    int64_t began = iol_boot_ns();
    bool complete;
    lock_leave(&trip, directory->name, NULL);
    size_t length = read_listing(trip.path, records, &complete);
    lock_return(&trip);
    directory->complete = complete;
    directory->exact = directory->tree->has_exact_listings;
    directory->listed_ns = began;
    directory->lookups = 0;
    merge_listing(directory, records, length, began);
    free(records);
}

/* A default ACL, and not the umask, would decide a new file's mode. */
static bool is_ordinary(const char *path)
{
    int fd = open(path, O_PATH | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
    bool is_remote = fd >= 0 && iol_is_remote(fd);
    iol_close(fd);
    return is_remote && access(path, X_OK) == 0 && lgetxattr(path, IOL_DEFAULT_ACL, NULL, 0) <= 0;
}

static void prepare(struct directory *directory)
{
    struct trip trip;
    struct name *name = directory->name;
    bool is_top = name == names_at(directory->tree->path);
    bool is_mounted_on = !is_top && name->status.device != name->parent->name->status.device;
    lock_leave(&trip, name, NULL);
    int watch = !is_mounted_on && is_ordinary(trip.path) ? watch_add(trip.path) : 0;
    lock_return(&trip);
    watch_bind(directory, watch);
    directory->prepared = true;
    directory->managed = directory->watch && (is_top || name->parent->managed);
    if (directory->managed)
        list(directory);
}

/* One thread at a time. */
static void load(struct directory *directory, struct inquiry *inquiry, void (*step)(struct directory *directory))
{
    inquiry->waited = true;
    if (directory->loading) {
        lock_wait();
        return;
    }
    directory->loading = true;
    step(directory);
    directory->loading = false;
    lock_announce();
}

struct directory *lookup_enter(struct name *name, struct tree *tree, struct inquiry *inquiry)
{
    struct directory *directory = names_directory(name);
    directory->tree = tree;
    if (!directory->prepared)
        load(directory, inquiry, prepare);
    return directory;
}

int lookup_name(struct name *name, struct inquiry *inquiry, bool in_full)
{
    struct directory *parent = name->parent;
    if (name->file)
        recheck_pushed(name, inquiry);
    if (name->file || name->state.doomed || inquiry->waited)
        return 0;
    mode_t mode = name->status.mode;
    bool needs_more = mode && !name->has_status && (in_full || mode == S_IFMT || S_ISLNK(mode) || S_ISDIR(mode));
    if (is_known(name, inquiry) ? !needs_more : listing_lacks(name, inquiry))
        return 0;
    if (parent->loading) {
        load(parent, inquiry, NULL);
        return 0;
    }
    if (!name->checked_ns && parent->managed && parent->complete) {
        parent->misses++;
        if (!is_recent(parent, parent->listed_ns, inquiry) && ++parent->lookups > MISSES_WORTH_A_LISTING) {
            load(parent, inquiry, list);
            return 0;
        }
    }
    return examine(name, inquiry);
}

static bool has_unknown_name(const struct directory *directory)
{
    const struct name *name;
    STAILQ_FOREACH (name, &directory->children, among_siblings)
        if (name->through && name->changed_ns > name->checked_ns && name->changed_ns > directory->listed_ns)
            return true;
    return false;
}

bool lookup_all(struct directory *directory, struct inquiry *inquiry)
{
    if (!directory->managed || (!directory->complete && directory->listed_ns))
        return false;
    bool is_current = is_recent(directory, directory->listed_ns, inquiry) && !has_unknown_name(directory);
    if (!is_current && directory->listed_ns < inquiry->began_ns)
        load(directory, inquiry, list);
    return directory->complete;
}

void lookup_made_directory(struct name *name, const struct iol_metadata *status, int watch, struct tree *tree)
{
    struct directory *directory = names_directory(name);
    struct name *child;
    watch_forget(name);
    STAILQ_FOREACH (child, &directory->children, among_siblings) {
        child->status.mode = 0;
        child->checked_ns = child->changed_ns = 0;
    }
    name->status = *status;
    name->has_status = true;
    name->checked_ns = name->changed_ns = directory->listed_ns = iol_boot_ns();
    watch_bind(directory, watch);
    directory->tree = tree;
    directory->managed = directory->watch && (status->mode & S_IRWXU) == S_IRWXU && name->parent->managed;
    directory->prepared = directory->complete = directory->exact = directory->managed;
}

static bool lacks_status(const struct name *name)
{
    return !name->file && !name->state.doomed && name->status.mode && !name->has_status;
}

/* Once removals are under way in a directory, each lookup there waits for one of them. So these are made together. */
static void examine_from(struct name *name, size_t most)
{
    struct inquiry inquiry = {0};
    for (; name && most; name = STAILQ_NEXT(name, among_siblings)) {
        if (lacks_status(name)) {
            examine(name, &inquiry);
            most--;
        }
    }
}

int lookup_for_removal(struct name *name, struct inquiry *inquiry)
{
    if (!lacks_status(name)) {
        removals++;
        return 0;
    }
    if (name->parent->loading) {
        load(name->parent, inquiry, NULL);
        return 0;
    }
    int error = examine(name, inquiry);
    examine_from(name, removals < LARGEST_BATCH / FIRST_BATCH ? FIRST_BATCH * removals : LARGEST_BATCH);
    return error;
}

static void expect_subdirectories(struct directory *directory)
{
    struct name *name;
    STAILQ_FOREACH (name, &directory->children, among_siblings) {
        struct directory *below = survey_credit && names_is_directory(name) ? names_directory(name) : NULL;
        if (!below || below->surveyed)
            continue;
        below->surveyed = true;
        below->tree = directory->tree;
        below->next_to_survey = NULL;
        *(to_survey ? &last_to_survey->next_to_survey : &to_survey) = below;
        last_to_survey = below;
        survey_credit--;
    }
}

void lookup_expect_removals(struct directory *directory)
{
    survey_credit += SURVEYS_PER_REMOVAL;
    for (; survey_credit && directory->managed; directory = directory->name->parent)
        expect_subdirectories(directory);
}

bool lookup_has_surveys(void)
{
    return to_survey;
}

static void survey(struct directory *directory)
{
    if (!directory->prepared)
        prepare(directory);
    examine_from(STAILQ_FIRST(&directory->children), LARGEST_BATCH);
    expect_subdirectories(directory);
}

void lookup_survey(void)
{
    struct directory *directory = to_survey;
    struct inquiry inquiry = {0};
    to_survey = directory->next_to_survey;
    if (lacks_status(directory->name))
        examine(directory->name, &inquiry);
    if (names_is_directory(directory->name) && !directory->loading)
        load(directory, &inquiry, survey);
}
