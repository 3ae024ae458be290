#include "cli/client/stocking.h"

#include <dirent.h>
#include <errno.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/queue.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/client/answer.h"
#include "cli/client/control.h"
#include "cli/client/progress.h"
#include "cli/client/slow_path.h"
#include "common/fail.h"
#include "protocol/sys.h"

#define THREADS 24
#define PROGRESS_US 50000

/* A file that has just been written is left to the mount for a moment. */
#define TRIES 3
#define PAUSE_US 150000

struct item {
    STAILQ_ENTRY(item) link;
    unsigned char type; /* as in struct dirent */
    char path[];
};

static struct {
    pthread_mutex_t lock;
    pthread_cond_t changed;
    STAILQ_HEAD(, item) queue;
    unsigned unfinished;
    uint64_t files, bytes, left_out;
    char *first_left_out;
    const char *top;
    int64_t began_ns;
} work = {.lock = PTHREAD_MUTEX_INITIALIZER,
          .changed = PTHREAD_COND_INITIALIZER,
          .queue = STAILQ_HEAD_INITIALIZER(work.queue)};

static void add_item(const char *directory, const char *name, unsigned char type)
{
    struct item *item = or_fail(malloc(sizeof *item + strlen(directory) + strlen(name) + 2));
    item->type = type;
    stpcpy(stpcpy(stpcpy(item->path, directory), *name ? "/" : ""), name);
    pthread_mutex_lock(&work.lock);
    STAILQ_INSERT_TAIL(&work.queue, item, link);
    work.unfinished++;
    pthread_cond_signal(&work.changed);
    pthread_mutex_unlock(&work.lock);
}

static void note_file(const char *path, bool stored, uint64_t size)
{
    pthread_mutex_lock(&work.lock);
    work.files += stored;
    work.bytes += stored ? size : 0;
    if (!stored && !work.left_out++)
        work.first_left_out = or_fail(strdup(path));
    pthread_mutex_unlock(&work.lock);
}

static void stock_file(int connection, const char *path)
{
    struct iol_packet reply;
    unsigned wants = IOL_WANT_NOFOLLOW | IOL_WANT_COPY | IOL_WANT_WHOLE | IOL_WANT_WAIT;
    for (int tries = 0; tries < TRIES && (!tries || !*reply.text); tries++) {
        if (tries)
            usleep(PAUSE_US);
        slow_path_ask(connection, IOL_OP_RESOLVE, path, work.top, work.began_ns, wants, &reply);
    }
    note_file(path, *reply.text, reply.message.resolved.size);
}

/* The daemon lists it too, so that a job with --max-age need not. */
static void stock_directory(int connection, const char *path)
{
    struct iol_packet reply;
    slow_path_ask(connection, IOL_OP_RESOLVE, path, work.top, work.began_ns, IOL_WANT_LISTING, &reply);
    DIR *directory = opendir(path);
    if (!directory) {
        note_file(path, false, 0);
        return;
    }
    for (const struct dirent *entry; (entry = readdir(directory));)
        if (strcmp(entry->d_name, ".") != 0 && strcmp(entry->d_name, "..") != 0)
            add_item(path, entry->d_name, entry->d_type);
    closedir(directory);
}

static void stock_item(int connection, const struct item *item)
{
    struct stat status;
    struct iol_packet reply;
    int type = item->type == DT_UNKNOWN && lstat(item->path, &status) == 0 ? IFTODT(status.st_mode) : item->type;
    if (type == DT_DIR)
        stock_directory(connection, item->path);
    else if (type == DT_REG)
        stock_file(connection, item->path);
    else if (type == DT_LNK)
        slow_path_ask(connection, IOL_OP_RESOLVE, item->path, work.top, work.began_ns, IOL_WANT_NOFOLLOW, &reply);
}

static void *stock_items(void *unused)
{
    int connection = control_connect();
    pthread_mutex_lock(&work.lock);
    while (work.unfinished) {
        struct item *item = STAILQ_FIRST(&work.queue);
        if (!item) {
            pthread_cond_wait(&work.changed, &work.lock);
            continue;
        }
        STAILQ_REMOVE_HEAD(&work.queue, link);
        pthread_mutex_unlock(&work.lock);
        stock_item(connection, item);
        free(item);
        pthread_mutex_lock(&work.lock);
        work.unfinished--;
    }
    pthread_cond_broadcast(&work.changed);
    pthread_mutex_unlock(&work.lock);
    close(connection);
    return unused;
}

/* One file may take minutes, so the bytes that the daemon has fetched meanwhile count too. */
static void show_progress(void)
{
    int connection = control_connect();
    uint64_t first = UINT64_MAX;
    for (bool going = true; going; usleep(PROGRESS_US)) {
        json_t *status = control_query(connection, IOL_OP_STATUS);
        uint64_t fetched = answer_number(status, "store_progress_bytes");
        json_decref(status);
        first = MIN(first, fetched);
        pthread_mutex_lock(&work.lock);
        progress_show("storing", work.files, MAX(work.bytes, fetched - first));
        going = work.unfinished;
        pthread_mutex_unlock(&work.lock);
    }
    close(connection);
}

bool stock_store(const char *path)
{
    pthread_t threads[THREADS];
    int started = 0;
    char *top = slow_path_tree(path);
    work.top = top;
    work.began_ns = iol_boot_ns();
    work.left_out = 0;
    add_item(path, "", DT_UNKNOWN);
    while (started < THREADS && pthread_create(&threads[started], NULL, stock_items, NULL) == 0)
        started++;
    if (started && isatty(STDERR_FILENO))
        show_progress();
    else
        stock_items(NULL);
    while (started)
        pthread_join(threads[--started], NULL);
    progress_clear();
    free(top);
    if (!work.left_out)
        return true;
    complain("cannot store '%s'%s: it keeps changing, cannot be read, or is too large for the store",
             work.first_left_out, work.left_out > 1 ? ", among others" : "");
    free(work.first_left_out);
    return false;
}
