#include "daemon/stable/job_command.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cache/grow.h"
#include "daemon/base/container_of.h"

/* Reading another process's memory waits for any page fault of its own, which may be on a slow mount. */
#define THREADS 4

/* A process that is in the middle of an exec shows nothing. */
#define TRIES 3
#define PAUSE_US 2000

struct search {
    struct task task;
    uint64_t job;
    int pid;
    void (*found)(struct profile *profile);
    uint64_t keys[PROFILE_KEYS];
    struct sharing sharing;
    char trees[];
};

static void free_words(char **words)
{
    for (char **word = words; word && *word; word++)
        free(*word);
    free(words);
}

/* Ends with NULL, and is itself NULL if there are none. */
static char **read_words(int pid, const char *name)
{
    char path[64], **words = NULL, *word = NULL;
    uint32_t count = 0, capacity = 0;
    snprintf(path, sizeof path, "/proc/%d/%s", pid, name);
    FILE *file = fopen(path, "re");
    for (; file && getdelim(&word, &(size_t){0}, '\0', file) > 0 && GROW(words, capacity, count + 1); word = NULL)
        words[count++] = word;
    free(word);
    if (file)
        fclose(file);
    return words;
}

static bool read_leader(struct search *search)
{
    char link[64], cwd[IOL_STABLE_PATH] = "";
    char **command = read_words(search->pid, "cmdline"), **environment = read_words(search->pid, "environ");
    snprintf(link, sizeof link, "/proc/%d/cwd", search->pid);
    bool is_read = command && environment && readlink(link, cwd, sizeof cwd - 1) > 0;
    if (is_read) {
        profile_keys_make(search->keys, search->trees, cwd, command);
        sharing_read(&search->sharing, environment, cwd);
    }
    free_words(command);
    free_words(environment);
    return is_read;
}

static void run(struct task *task)
{
    struct search *search = container_of(task, struct search, task);
    for (int tries = 0; search->pid > 0 && tries < TRIES; tries++) {
        if (read_leader(search))
            return;
        usleep(PAUSE_US);
    }
    sharing_read(&search->sharing, environ, "");
}

static void done(struct task *task)
{
    struct search *search = container_of(task, struct search, task);
    struct profile *profile = profiles_find(search->job);
    if (profile) {
        memcpy(profile->keys, search->keys, sizeof profile->keys);
        profile->sharing = search->sharing;
        search->found(profile);
    }
    free(search);
}

bool job_command_find(const struct job *job, const char *trees, void (*found)(struct profile *profile))
{
    static struct lane *lane;
    if (!lane)
        lane = lane_new(THREADS);
    size_t size = strlen(trees) + 1;
    struct search *search = lane ? malloc(sizeof *search + size) : NULL;
    if (!search)
        return false;
    *search = (struct search){.task = {.run = run, .done = done}, .job = job->id, .pid = job->leader, .found = found};
    memcpy(search->trees, trees, size);
    lane_submit(lane, &search->task, URGENCY_DEMAND);
    return true;
}
