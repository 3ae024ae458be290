/* A rule may name a mount whose server is gone, so a thread does the looking, and is left behind if it hangs. */
#include "daemon/managers/rule_links.h"

#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>

#define DEADLINE_SECONDS 1

static pthread_t resolver;
static bool is_left_behind;

/* The thread's own: every absolute pattern, in the rules' order, each replaced in turn by its real form. */
static struct glob_patterns work;

static void *resolve_all(void *unused)
{
    for (uint32_t i = 0; i < work.count; i++) {
        char *real = glob_resolve(work.items[i]);
        free(work.items[i]);
        work.items[i] = real;
    }
    return unused;
}

static bool hand_out(const struct rules *rules)
{
    glob_free(&work);
    for (uint32_t i = 0; i < rules->count; i++) {
        const struct glob_patterns *patterns = &rules->items[i].patterns;
        for (uint32_t j = 0; j < patterns->count; j++)
            if (*patterns->items[j] == '/' && !glob_add(&work, strdup(patterns->items[j])))
                return false;
    }
    return true;
}

static void take_back(struct rules *rules)
{
    uint32_t next = 0;
    for (uint32_t i = 0; i < rules->count; i++) {
        struct glob_patterns *patterns = &rules->items[i].patterns;
        for (uint32_t j = 0, written = patterns->count; j < written; j++) {
            const char *real = *patterns->items[j] == '/' ? work.items[next++] : NULL;
            if (real && strcmp(real, patterns->items[j]) != 0)
                glob_add(patterns, strdup(real));
        }
    }
    glob_free(&work);
}

bool rule_links_resolve(struct rules *rules)
{
    if (is_left_behind && pthread_tryjoin_np(resolver, NULL) != 0)
        return false;
    is_left_behind = false;
    if (!hand_out(rules))
        return false;
    if (!work.count)
        return true;
    struct timespec deadline;
    clock_gettime(CLOCK_REALTIME, &deadline);
    deadline.tv_sec += DEADLINE_SECONDS;
    if (pthread_create(&resolver, NULL, resolve_all, NULL) != 0)
        return false;
    is_left_behind = pthread_timedjoin_np(resolver, NULL, &deadline) != 0;
    if (!is_left_behind)
        take_back(rules);
    return !is_left_behind;
}
