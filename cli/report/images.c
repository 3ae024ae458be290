#include "cli/report/images.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/fail.h"

#define ORDER(a, b) (((a) > (b)) - ((a) < (b)))

static const struct {
    size_t bytes;
    bool has_path;
} layouts[IOL_STATS_TYPES] = {
    [IOL_STATS_FILE] = {sizeof(struct iol_file_stats), true},
    [IOL_STATS_NAME] = {sizeof(struct iol_name_stats), true},
    [IOL_STATS_IMAGE] = {sizeof(struct iol_image_stats), false},
    [IOL_STATS_LAUNCH] = {sizeof(struct iol_launch_stats), false},
    [IOL_STATS_SLICE] = {sizeof(struct iol_slice_stats), false},
    [IOL_STATS_CALL] = {sizeof(struct iol_call_stats), true},
};

static void note_damage(struct job_report *job)
{
    job_note(job, "A stats file was cut short, by a kill or a full TMPDIR, so some calls may be missing.");
}

static struct iol_job_stats *load(int fd)
{
    struct iol_job_stats header;
    struct stat status;
    if (fstat(fd, &status) != 0 || pread(fd, &header, sizeof header, 0) != sizeof header ||
        header.magic != IOL_JOB_STATS_MAGIC || header.used < sizeof header)
        return NULL;
    size_t wanted = MIN(header.used, (uint64_t)status.st_size), have = sizeof header;
    struct iol_job_stats *job_stats = or_fail(malloc(MAX(wanted, have)));
    memcpy(job_stats, &header, sizeof header);
    for (ssize_t got; have < wanted && (got = pread(fd, (char *)job_stats + have, wanted - have, (off_t)have)) > 0;)
        have += got;
    job_stats->used = have;
    job_stats->program[sizeof job_stats->program - 1] = '\0';
    return job_stats;
}

static bool is_whole(const struct iol_stats_record *record, uint64_t room)
{
    uint64_t bytes = record->bytes;
    if (record->type >= IOL_STATS_TYPES || bytes > room || bytes % sizeof(uint64_t))
        return false;
    size_t fixed = layouts[record->type].bytes;
    return bytes >= fixed &&
           (!layouts[record->type].has_path || memchr((const char *)record + fixed, 0, bytes - fixed));
}

/* False if it stopped at a record that is not whole. */
static bool collect(struct image *image, const struct iol_job_stats *job_stats)
{
    for (uint64_t at = sizeof *job_stats; at + sizeof(struct iol_stats_record) <= job_stats->used;) {
        const struct iol_stats_record *record = (const void *)((const char *)job_stats + at);
        if (!is_whole(record, job_stats->used - at))
            return false;
        at += record->bytes;
        struct records *records = &image->records[record->type];
        records->at = array_grown(records->at, records->count, sizeof(void *));
        records->at[records->count++] = record;
    }
    return true;
}

static void load_all(struct job_report *job, struct images *images, DIR *directory)
{
    for (struct dirent *entry; (entry = readdir(directory));) {
        if (entry->d_name[0] == '.')
            continue;
        int fd = openat(dirfd(directory), entry->d_name, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
        struct iol_job_stats *job_stats = fd < 0 ? NULL : load(fd);
        if (fd >= 0)
            close(fd);
        if (!job_stats) {
            note_damage(job);
            continue;
        }
        images->stats_files = array_grown(images->stats_files, images->stats_file_count, sizeof(void *));
        images->stats_files[images->stats_file_count++] = job_stats;
    }
}

static int by_image(const void *left, const void *right)
{
    const struct iol_job_stats *a = *(const struct iol_job_stats *const *)left;
    const struct iol_job_stats *b = *(const struct iol_job_stats *const *)right;
    return ORDER(a->pid, b->pid) ?: ORDER(a->started, b->started);
}

struct images images_read(struct job_report *job, const char *directory)
{
    struct images images = {0};
    DIR *listing = opendir(directory);
    if (!listing) {
        job_note(job, "Nothing was counted, because the stats files' directory cannot be read: %s.", strerror(errno));
        return images;
    }
    load_all(job, &images, listing);
    closedir(listing);
    if (!images.stats_files)
        return images;
    qsort(images.stats_files, images.stats_file_count, sizeof(void *), by_image);
    images.at = or_fail(calloc(images.stats_file_count, sizeof *images.at));
    for (size_t i = 0; i < images.stats_file_count; i++) {
        if (i == 0 || by_image(&images.stats_files[i - 1], &images.stats_files[i]))
            images.at[images.count++].header = images.stats_files[i];
        if (!collect(&images.at[images.count - 1], images.stats_files[i]))
            note_damage(job);
    }
    return images;
}

void images_free(struct images *images)
{
    for (size_t i = 0; i < images->count; i++)
        for (int type = 0; type < IOL_STATS_TYPES; type++)
            free(images->at[i].records[type].at);
    for (size_t i = 0; i < images->stats_file_count; i++)
        free(images->stats_files[i]);
    free(images->stats_files);
    free(images->at);
}
