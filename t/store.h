/*
 * For tests that drive the store without the rest of the daemon. Each life of a daemon is a child process, in which
 * the event loop runs while the test waits for something. The originals are files in the working directory.
 */
#ifndef T_STORE_H
#define T_STORE_H

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <setjmp.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <unistd.h>

#include "daemon/base/counts.h"
#include "daemon/base/disk.h"
#include "daemon/base/loop.h"
#include "daemon/base/watch.h"
#include "daemon/store/store.h"
#include "daemon/store/table.h"
#include "t/tap.h"

#define PATIENCE_MS 20000
#define SLOT "store/iol-store-1.0"

struct outcome {
    bool done;
    struct copy *copy;
    int error;
};

static struct lane *mount_lane;
static unsigned copies_lost, copies_damaged;
static jmp_buf out_of_loop;
static char scratch[PATH_MAX];

static inline void leave_loop(void)
{
    longjmp(out_of_loop, 1);
}

static struct timer leaving_loop = {.fire = leave_loop};

static inline void run_loop(uint32_t ms)
{
    loop_after(&leaving_loop, ms);
    if (!setjmp(out_of_loop))
        loop_run();
}

#define EVENTUALLY(condition)                                                                                          \
    ({                                                                                                                 \
        for (uint64_t deadline = loop_now_ms() + PATIENCE_MS; !(condition) && loop_now_ms() < deadline;)               \
            run_loop(5);                                                                                               \
        (bool)(condition);                                                                                             \
    })

static inline void wake_test(void)
{
    loop_after(&leaving_loop, 0);
}

static inline void note_loss(struct copy *copy, bool damaged)
{
    (void)copy;
    copies_lost++;
    copies_damaged += damaged;
}

static inline void drain_watches(struct reaction *self)
{
    (void)self;
    watch_drain();
}

static inline bool open_store(void)
{
    store_open(&(struct store_events){wake_test, note_loss});
    return EVENTUALLY(!store_is_opening()) && store_directory();
}

/* Runs `script` in a daemon with a store of that size, and stops the store unless the script has killed it. */
static inline void live(uint64_t store_size, void (*script)(void))
{
    static struct reaction on_events = {drain_watches};
    int status, *shared = mmap(NULL, 2 * sizeof(int), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    shared[0] = tap_count;
    shared[1] = tap_failures;
    pid_t child = fork();
    if (child == 0) {
        dup2(open("log", O_WRONLY | O_CREAT | O_TRUNC, 0600), STDERR_FILENO);
        loop_start();
        watch_start();
        loop_watch(watch_inotify_fd(), &on_events);
        mount_lane = lane_new(8);
        store_start(store_size, wake_test);
        open_store();
        script();
        store_table_check();
        store_stop();
        shared[0] = tap_count;
        shared[1] = tap_failures;
        _exit(0);
    }
    waitpid(child, &status, 0);
    tap_count = shared[0];
    tap_failures = shared[1];
    if (status && !(WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL))
        ok(false, "the daemon ended with status %#x, %d", status, system("cat log >&2"));
}

static inline bool sh(const char *command)
{
    return system(command) == 0;
}

static inline void enter_scratch(void)
{
    snprintf(scratch, sizeof scratch, "%s/iol-test.XXXXXX", getenv("TMPDIR") ?: "/var/tmp");
    if (!mkdtemp(scratch) || chdir(scratch) || !getcwd(scratch, sizeof scratch))
        abort();
    setenv("IOL_STORE", "store", true);
    setenv("SCRATCH", scratch, true);
}

static inline int leave_scratch(void)
{
    sh("cd / && rm -rf \"$SCRATCH\"");
    return done_testing();
}

/* No two files, and no two places in one, are alike. */
static inline void make_original(const char *name, size_t size)
{
    uint64_t seed = store_key(name) + size;
    FILE *file = fopen(name, "we");
    for (size_t i = 0; i < size; i++)
        putc_unlocked((int)random_below(&seed, 256), file);
    fclose(file);
}

static inline void note_outcome(void *context, struct copy *copy, const struct stat *status, int error)
{
    (void)status;
    *(struct outcome *)context = (struct outcome){true, copy, error};
    wake_test();
}

/* The name is the origin. The path lasts until the next call. */
static inline struct transfer_order order_for(const char *name, struct outcome *outcome)
{
    static char path[2 * PATH_MAX];
    struct stat status = {0};
    snprintf(path, sizeof path, "%s/%s", scratch, name);
    lstat(name, &status);
    *outcome = (struct outcome){0};
    return (struct transfer_order){.path = path,
                                   .origin = name,
                                   .size = status.st_size,
                                   .lane = mount_lane,
                                   .may_evict = true,
                                   .done = note_outcome,
                                   .context = outcome};
}

static inline struct outcome await_transfer(const struct store_transfer *transfer, const struct outcome *outcome)
{
    return !transfer                   ? (struct outcome){.error = ENOSPC}
           : EVENTUALLY(outcome->done) ? *outcome
                                       : (struct outcome){.error = ETIMEDOUT};
}

static inline struct outcome fetch_on_terms(const char *name, struct store_terms terms)
{
    static struct outcome outcome;
    struct transfer_order order = order_for(name, &outcome);
    order.terms = terms;
    return await_transfer(store_fetch(&order), &outcome);
}

static inline struct outcome fetch(const char *name)
{
    return fetch_on_terms(name, (struct store_terms){0});
}

/* A new file is racy until it has been seen twice, a tick apart. */
static inline struct copy *fetch_for_good(const char *name)
{
    struct copy *copy;
    while ((copy = fetch(name).copy) && copy->racy)
        run_loop(10);
    return copy;
}

static inline struct copy *find(const char *name)
{
    return store_find(store_key(name));
}

static inline struct outcome verify(const char *name)
{
    static struct outcome outcome;
    struct transfer_order order = order_for(name, &outcome);
    return find(name) ? await_transfer(store_verify(find(name), &order), &outcome) : (struct outcome){.error = ENOENT};
}

/* It lasts until the next call, and is also in the environment as COPY. */
static inline const char *path_of(const struct copy *copy)
{
    static char path[2 * PATH_MAX];
    snprintf(path, sizeof path, "%s/%s", store_directory(), disk_name("", copy->id).text);
    setenv("COPY", path, true);
    return path;
}

static inline bool is_copy_of(const struct copy *copy, const char *name)
{
    FILE *original = fopen(name, "re"), *stored = copy ? fopen(path_of(copy), "re") : NULL;
    bool same = original && stored && copy->verified;
    for (int byte = 0; same && byte != EOF;)
        same = (byte = getc_unlocked(original)) == getc_unlocked(stored);
    if (original)
        fclose(original);
    if (stored)
        fclose(stored);
    return same;
}

#endif
