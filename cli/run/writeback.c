#include "cli/run/writeback.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/format.h"
#include "cli/host/machine.h"
#include "cli/run/tree_list.h"
#include "cli/writeback/finish.h"
#include "cli/writeback/leftovers.h"
#include "common/fail.h"
#include "common/mounts.h"
#include "common/typed_path.h"

/* `*existing` gets the length of the part that exists. */
static char *resolve(const char *typed, size_t *existing)
{
    char *path = realpath(typed, NULL);
    *existing = path ? strlen(path) : 0;
    if (path)
        return path;
    size_t length = strlen(typed), start;
    while (length > 1 && typed[length - 1] == '/')
        length--;
    for (start = length; start && typed[start - 1] != '/';)
        start--;
    if (!length || length > PATH_MAX || !strcmp(typed, ".") || !strcmp(typed, "/"))
        fail_usage("'%.100s': %s", typed, strerror(errno));
    char *before = start ? format_text("%.*s", (int)start, typed) : format_text("."),
         *above = resolve(before, existing);
    free(before);
    if (length - start == 1 && typed[start] == '.')
        return above;
    if (length - start == 2 && !strncmp(typed + start, "..", 2))
        fail_usage("'%s' goes up from a directory that does not exist", typed);
    path = format_text("%s/%.*s", above[1] ? above : "", (int)(length - start), typed + start);
    free(above);
    return path;
}

char *writeback_canonical(const char *typed)
{
    size_t existing;
    return resolve(typed, &existing);
}

/* No tree lies in another. */
static void add_tree(struct writeback *writeback, const char *path)
{
    char *earlier = or_fail(strdup(writeback->trees)), *end = writeback->trees;
    bool is_covered = false;
    for (char *rest = earlier, *tree; (tree = strsep(&rest, ":")) && *tree;) {
        is_covered |= path_within(path, tree);
        if (!path_within(tree, path) || !strcmp(tree, path))
            end = stpcpy(stpcpy(end, end > writeback->trees ? ":" : ""), tree);
    }
    free(earlier);
    if (strlen(path) >= IOL_WRITEBACK_PATH / 2 || end + 1 + strlen(path) >= writeback->trees + sizeof writeback->trees)
        fail_usage("--writeback: a tree's path may have %d bytes, and all of them %zu", IOL_WRITEBACK_PATH / 2 - 1,
                   sizeof writeback->trees - 1);
    if (!is_covered)
        stpcpy(stpcpy(end, end > writeback->trees ? ":" : ""), path);
}

/* --stable wants a directory that exists. A job takes over the stable trees of its environment. */
static void add_future_tree(const char *path)
{
    char trees[IOL_STABLE_TREES];
    snprintf(trees, sizeof trees, "%s", getenv(IOL_STABLE_VARIABLE) ?: "");
    tree_list_add(trees, path);
    setenv(IOL_STABLE_VARIABLE, trees, true);
}

/* On a local disk there is nothing to gain. */
static void add_directory(struct writeback *writeback, struct stable_options *stable, const char *typed)
{
    struct mounts mounts = {0};
    struct stat status;
    size_t existing;
    char *path = resolve(typed, &existing), *nearest = or_fail(strndup(path, existing));
    if (strchr(path, ':'))
        fail_usage("--writeback: '%s' has a colon in it; name a directory above it", path);
    if (stat(path, &status) ? errno != ENOENT : !S_ISDIR(status.st_mode) && (errno = ENOTDIR))
        fail_usage("--writeback: '%s': %s", typed, strerror(errno));
    mounts_read(&mounts);
    const struct mount *mount = mounts_find(&mounts, nearest);
    bool is_remote = mount && mount->remote;
    if (is_remote && path[1])
        add_tree(writeback, path);
    else if (mounts_any_remote(&mounts, path))
        complain("--writeback: '%s' is above a slow mount, so it is written through; name a directory on the mount",
                 typed);
    mounts_free(&mounts);
    if (!path[existing])
        directories_add(&stable->named, typed);
    else if (is_remote)
        add_future_tree(path);
    free(path);
    free(nearest);
}

void writeback_take_option(struct writeback *writeback, struct stable_options *stable, const char *value)
{
    char *expanded = path_shorthand_length(value) && access(value, F_OK) ? path_expand_home(value) : NULL;
    if (!*value)
        fail_usage("--writeback needs a directory");
    add_directory(writeback, stable, expanded ? expanded : value);
    free(expanded);
}

/* An earlier job's changes must not land on top of this one's. */
static void finish_earlier(struct area *area, void *tree)
{
    if (area_read(area) || !leftovers_visit(area, tree, NULL, NULL).names)
        return;
    if (!finish_area(area, &(struct finishing){.path = tree}))
        fail("an earlier job's changes to '%s' come first; finish them, or give them up with 'iol sync --discard'",
             (char *)tree);
}

void writeback_begin(struct writeback *writeback, const char *command, const char *obstacle)
{
    if (!*writeback->trees)
        return;
    char *trees = or_fail(strdup(writeback->trees));
    for (char *rest = trees, *tree; (tree = strsep(&rest, ":"));)
        area_visit_all(finish_earlier, tree);
    free(trees);
    if (obstacle)
        return;
    const char *problem = iol_starts_work_elsewhere(command) ? "the command starts work elsewhere"
                                                             : area_begin(&writeback->area, writeback->trees);
    if (problem) {
        complain("--writeback is off, and files are written through: %s", problem);
        return;
    }
    char *text = format_text("%s:%s", writeback->area.path, writeback->trees);
    setenv(IOL_WRITEBACK_VARIABLE, text, true);
    free(text);
    writeback->has_begun = true;
}

bool writeback_end(struct writeback *writeback, struct report *report)
{
    if (!writeback->has_begun)
        return true;
    double began = machine_seconds();
    struct tally left = {0};
    if (report && !area_read(&writeback->area))
        left = leftovers_visit(&writeback->area, "/", NULL, NULL);
    bool is_whole = finish_area(&writeback->area, &(struct finishing){.path = "/", .ends_job = true});
    if (left.names) {
        char *phrase = leftovers_phrase(left);
        report_remark(report, format_text("Write-back: the command ended with %s. The wait for them took %s%s.", phrase,
                                          format_duration(machine_seconds() - began).text,
                                          is_whole ? "" : ", and some failed"));
        free(phrase);
    }
    return is_whole;
}
