#include "cli/report/places.h"

#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "cli/report/paths.h"
#include "common/fail.h"

/* What one image did to one name. */
struct use {
    char *path; /* NULL for a pipe or the like */
    const struct iol_name_stats *stats;
    bool remote;
    uint64_t loading_ns, faulting_ns; /* its share of what the image could not charge to a name */
};

struct uses {
    struct use *at;
    size_t count;
};

static void add_use(struct usage *usage, const struct use *use)
{
    const struct iol_name_stats *stats = use->stats;
#define X(name, activity) usage->name += IOL_LOAD(stats->calls[activity]);
    CALL_COUNTS(X)
#undef X
    for (int i = 0; i < IOL_NAMED_ACTIVITIES; i++)
        usage->ns[i] += IOL_LOAD(stats->ns[i]);
    for (int i = 0; i < IOL_LATENCY_CLASSES && stats->type != IOL_TYPE_PIPE; i++)
        usage->latencies[i] += IOL_LOAD(stats->latencies[i]);
    usage->ns[IOL_LOADING] += use->loading_ns;
    usage->ns[IOL_FAULTING] += use->faulting_ns;
}

static void add_uses(struct uses *uses, struct paths *paths, const struct records *names)
{
    for (size_t i = 0; i < names->count; i++) {
        const struct iol_name_stats *stats = names->at[i];
        char *path = *stats->path == '/' ? paths_resolve(paths, stats->path) : NULL;
        if (path && (stats->type == IOL_TYPE_DIRECTORY || stats->type == IOL_TYPE_UNSEEN))
            paths_follow(paths, stats->path);
        const struct mount *mount = path && stats->mapped_bytes ? mounts_find(&paths->mounts, path) : NULL;
        uses->at = array_grown(uses->at, uses->count, sizeof *uses->at);
        uses->at[uses->count++] = (struct use){path, stats, .remote = mount && mount->remote};
    }
}

static double weight_of(const struct use *use, bool only_remote)
{
    return use->path && (use->remote || !only_remote) ? (double)use->stats->mapped_bytes : 0;
}

/*
 * The kernel does not say which file a thread faulted on. The mapped ones share the time by their size, and only the
 * remote ones if there are any. False if there are none at all.
 */
static bool share(struct use *first, struct use *end, uint64_t loading_ns, uint64_t faulting_ns)
{
    bool only_remote = false;
    double whole = 0;
    for (const struct use *use = first; use < end; use++)
        only_remote |= use->remote;
    for (const struct use *use = first; use < end; use++)
        whole += weight_of(use, only_remote);
    for (struct use *use = first; use < end && whole > 0; use++) {
        double part = weight_of(use, only_remote) / whole;
        use->loading_ns += (uint64_t)(part * (double)MIN(loading_ns, INT64_MAX));
        use->faulting_ns += (uint64_t)(part * (double)MIN(faulting_ns, INT64_MAX));
    }
    return whole > 0;
}

/* `unshared` gets the time of an image that has mapped nothing itself, as a forked worker has not. */
static void add_image(struct job_report *job, const struct image *image, struct use *first, struct use *end,
                      uint64_t *unshared)
{
    struct usage sum = {0};
    for (const struct use *use = first; use < end; use++)
        add_use(&sum, use);
    uint64_t loading_ns = image->ns[IOL_LOADING] - MIN(image->ns[IOL_LOADING], sum.ns[IOL_LOADING]);
    if (!share(first, end, loading_ns, image->ns[IOL_FAULTING])) {
        unshared[IOL_LOADING] += loading_ns;
        unshared[IOL_FAULTING] += image->ns[IOL_FAULTING];
    }
    sum.ns[IOL_LOADING] += loading_ns;
    for (int i = IOL_NAMED_ACTIVITIES; i < IOL_ACTIVITIES; i++)
        sum.ns[i] = image->ns[i];
    usage_add(&items_add(&job->programs, image->header->program)->usage, &sum);
    usage_add(&job->total, &sum);
}

static struct item *directory_of(struct job_report *job, const char *path)
{
    char *parent = path_parent(path);
    struct item *directory = items_add(&job->directories, parent);
    free(parent);
    return directory;
}

static bool is_directory(struct job_report *job, const struct use *use)
{
    return use->stats->type == IOL_TYPE_DIRECTORY ||
           (use->stats->type != IOL_TYPE_UNSEEN && items_find(&job->directories, use->path));
}

/* A library that no call named is listed only if it is remote. */
static bool is_file(const struct use *use)
{
    enum iol_name_type type = use->stats->type;
    if (type == IOL_TYPE_UNSEEN)
        return use->remote && !use->stats->calls[IOL_MISSING];
    return type == IOL_TYPE_FILE || type == IOL_TYPE_FOUND;
}

/* A missing name, like a device, counts only in its directory. */
static void place(struct job_report *job, const struct use *use)
{
    if (path_is_virtual(use->path)) {
        add_use(&items_add(&job->directories, path_within(use->path, "/proc") ? "/proc" : "/sys")->usage, use);
    } else if (is_directory(job, use)) {
        add_use(&items_add(&job->directories, use->path)->usage, use);
    } else {
        add_use(&directory_of(job, use->path)->usage, use);
        if (is_file(use))
            add_use(&items_add(&job->files, use->path)->usage, use);
    }
}

static bool is_worth_placing(const struct use *use)
{
    return use->path && (use->stats->type != IOL_TYPE_UNSEEN || use->stats->calls[IOL_MISSING] || use->loading_ns ||
                         use->faulting_ns || use->stats->ns[IOL_LOADING]);
}

static void add_directories(struct job_report *job, const struct uses *uses)
{
    for (size_t i = 0; i < job->files.count; i++)
        if (*job->files.at[i].name == '/')
            usage_add(&directory_of(job, job->files.at[i].name)->usage, &job->files.at[i].usage);
    /* No call may have told that a name is a directory, but one that holds others is. */
    for (size_t i = 0; i < uses->count; i++) {
        const struct use *use = &uses->at[i];
        if (is_worth_placing(use) && use->stats->type == IOL_TYPE_FOUND && !path_is_virtual(use->path))
            directory_of(job, use->path);
    }
    for (size_t i = 0; i < uses->count; i++)
        if (is_worth_placing(&uses->at[i]))
            place(job, &uses->at[i]);
}

static void add_mounts(struct job_report *job, const struct mounts *mounts)
{
    for (size_t i = 0; i < job->directories.count; i++) {
        struct item *directory = &job->directories.at[i];
        const struct mount *mount = mounts_find(mounts, directory->name);
        if (!mount)
            continue;
        struct item *item = items_add(&job->mounts, mount->point);
        item->type = item->type ?: or_fail(strdup(mount->type));
        item->remote = directory->remote = mount->remote;
        usage_add(&item->usage, &directory->usage);
    }
}

void places_add(struct job_report *job, const struct images *images)
{
    struct paths paths = paths_new(job);
    struct uses uses = {or_fail(malloc(sizeof *uses.at)), 0};
    uint64_t unshared[IOL_ACTIVITIES] = {0};
    for (size_t i = 0; i < images->count; i++) {
        size_t first = uses.count;
        add_uses(&uses, &paths, &images->at[i].records[IOL_STATS_NAME]);
        add_image(job, &images->at[i], uses.at + first, uses.at + uses.count, unshared);
    }
    share(uses.at, uses.at + uses.count, unshared[IOL_LOADING], unshared[IOL_FAULTING]);
    add_directories(job, &uses);
    add_mounts(job, &paths.mounts);
    for (size_t i = 0; i < uses.count; i++)
        free(uses.at[i].path);
    free(uses.at);
    paths_free(&paths);
}
