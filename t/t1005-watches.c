/* Watches that belong to no file's record: a directory's, beside a one-shot watch of a file. */
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/inotify.h>
#include <sys/stat.h>
#include <unistd.h>

#include "daemon/base/watch.h"
#include "t/tap.h"

/* Its queue would take too long to fill. */
#define LONGEST_QUEUE 1000000

static struct watch on_directory, on_file;
static int directory_events, file_events, overflows;
static char last_name[32];

static void directory_event(struct watch *watch, uint32_t mask, const char *name)
{
    directory_events += watch == &on_directory && mask & IN_CREATE;
    snprintf(last_name, sizeof last_name, "%s", name);
}

static void file_event(struct watch *watch, uint32_t mask, const char *name)
{
    file_events += watch == &on_file && mask & IN_MODIFY && !*name;
}

static void overflowed(void)
{
    overflows++;
}

static long queue_length(void)
{
    char text[32] = "";
    FILE *limit = fopen("/proc/sys/fs/inotify/max_queued_events", "re");
    long length = limit && fgets(text, sizeof text, limit) ? strtol(text, NULL, 10) : 0;
    if (limit)
        fclose(limit);
    return length;
}

/* Two names take turns, since the kernel merges an event with an equal one before it. */
static void overflow(const int files[2])
{
    long length = queue_length();
    if (length <= 0 || length > LONGEST_QUEUE) {
        ok(true, "an overflow # SKIP inotify's queue is too long to fill");
        return;
    }
    for (long i = 0; i <= length; i++)
        futimens(files[i % 2], NULL);
    watch_drain();
    ok(overflows == 1, "the watcher hears of an overflow");
}

int main(void)
{
    static struct watcher directories = {
        .mask = IN_CREATE | IN_ATTRIB, .event = directory_event, .overflowed = overflowed};
    static struct watcher regular_files = {.mask = IN_MODIFY | IN_ONESHOT, .event = file_event};
    char path[] = "/var/tmp/iol-test.XXXXXX";
    if (!mkdtemp(path))
        return 1;
    int dirfd = open(path, O_RDONLY | O_DIRECTORY);
    watch_start();
    ok(watch_add(&on_directory, &directories, dirfd), "a directory can be watched");
    ok(!watch_add(&on_file, &regular_files, dirfd), "but not twice");

    int files[] = {openat(dirfd, "first", O_CREAT | O_WRONLY, 0600), openat(dirfd, "second", O_CREAT | O_WRONLY, 0600)};
    ok(watch_add(&on_file, &regular_files, files[0]) && watch_count() == 2, "and a file beside it");
    bool written = write(files[0], "a", 1) == 1;
    watch_drain();
    ok(directory_events == 2 && strcmp(last_name, "second") == 0, "each event comes with its name");
    ok(written && file_events == 1 && !watch_active(&on_file) && watch_active(&on_directory),
       "only the one-shot watch ends with its event");
    overflow(files);

    close(files[0]);
    close(files[1]);
    unlinkat(dirfd, "first", 0);
    unlinkat(dirfd, "second", 0);
    close(dirfd);
    rmdir(path);
    watch_drain();
    ok(!watch_active(&on_directory) && watch_count() == 0, "a watch ends with its directory");
    return done_testing();
}
