#include "cli/writeback/walk.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "cli/writeback/lock.h"
#include "cli/writeback/staging.h"

static bool is_symlink(const struct name *name)
{
    return name->file ? name->file->state.is_symlink : names_exists(name) && S_ISLNK(name->status.mode);
}

/* Makes `rest` of two parts, of which the second may lie in it. */
static int splice_path(struct walk *walk, const char *start, const char *end)
{
    char joined[IOL_WRITEBACK_PATH];
    if (snprintf(joined, sizeof joined, "%s%s", start, end) >= (int)sizeof joined)
        return WALK_UNCLEAR;
    stpcpy(walk->rest, joined);
    return 0;
}

static int read_link(struct walk *walk, struct name *link, const char *after)
{
    char target[IOL_WRITEBACK_PATH] = "";
    if (++walk->links > WALK_MOST_LINKS)
        return ELOOP;
    if (!link->file)
        return link->target ? splice_path(walk, link->target, after) : WALK_UNCLEAR;
    walk->staged_links[walk->staged_count++] = link->file;
    if (readlinkat(staging_fd(), staging_name(link->file).text, target, sizeof target - 1) < 0)
        return errno;
    return splice_path(walk, target, after);
}

static int look_at(struct name *name, struct inquiry *inquiry, bool is_last)
{
    if (name->busy) {
        inquiry->waited = true;
        lock_wait();
        return 0;
    }
    struct inquiry step = *inquiry;
    step.creates &= is_last;
    int error = lookup_name(name, &step, false);
    inquiry->waited = step.waited;
    return error;
}

/* Goes to the top of the tree that `rest` begins with, and returns what follows; NULL if there is no such tree. */
static const char *start_over(struct walk *walk)
{
    walk->tree = trees_find(walk->rest);
    walk->name = walk->tree ? names_at(walk->tree->path) : NULL;
    return walk->tree ? walk->rest + strlen(walk->tree->path) : NULL;
}

static int go_up(struct walk *walk, const char **at)
{
    char above[PATH_MAX];
    bool is_top = walk->name == names_at(walk->tree->path);
    walk->name = walk->name->parent->name;
    if (!is_top)
        return 0;
    names_path(walk->name, above);
    walk->name = NULL;
    return splice_path(walk, above, *at);
}

/* Takes one component from `*at`. */
static int descend(struct walk *walk, const char **at, struct inquiry *inquiry)
{
    if (!names_is_directory(walk->name))
        return names_exists(walk->name) ? ENOTDIR : ENOENT;
    struct directory *directory = lookup_enter(walk->name, walk->tree, inquiry);
    if (inquiry->waited)
        return 0;
    const char *text = *at + strspn(*at, "/");
    size_t length = strcspn(text, "/");
    *at = text + length;
    walk->is_indirect = length <= 2 && strspn(text, ".") >= length;
    if (length > NAME_MAX)
        return WALK_UNCLEAR;
    if (!walk->is_indirect) {
        walk->name = names_child(directory, text, length);
        return 0;
    }
    /* Dots need the right to search, like any name. */
    int error = directory->managed ? 0 : lookup_name(names_child(directory, ".iol-", strlen(".iol-")), inquiry, false);
    return error || inquiry->waited || length == 1 ? error : go_up(walk, at);
}

static int follow(struct walk *walk, const char **at, struct inquiry *inquiry)
{
    struct name *link = walk->name;
    int error = read_link(walk, link, *at);
    if (error || *walk->rest == '/') {
        *at = error ? NULL : start_over(walk);
        return error;
    }
    walk->name = link->parent->name;
    *at = walk->rest;
    return descend(walk, at, inquiry);
}

int walk_path(struct walk *walk, const struct iol_wb_place *place, struct inquiry *inquiry)
{
    walk->staged_count = walk->links = 0;
    walk->is_indirect = walk->wants_directory = false;
    stpcpy(walk->rest, place->path);
    bool slash_follows_link = false;
    for (const char *at = start_over(walk); walk->name;) {
        bool is_last = !at[strspn(at, "/")];
        int error = look_at(walk->name, inquiry, is_last);
        if (error || inquiry->waited)
            return error;
        if (is_symlink(walk->name) && (*at || place->follow)) {
            slash_follows_link |= is_last && *at;
            error = follow(walk, &at, inquiry);
        } else if (is_last) {
            walk->wants_directory = *at || walk->is_indirect;
            walk->is_indirect |= slash_follows_link;
            return 0;
        } else {
            error = descend(walk, &at, inquiry);
        }
        if (error || inquiry->waited)
            return error;
    }
    return 0;
}
