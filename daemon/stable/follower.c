#include "daemon/stable/follower.h"

#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#include "cache/grow.h"
#include "cache/map.h"
#include "daemon/stable/profile_label.h"
#include "protocol/stable.h"

struct terms {
    uint32_t first_credit, gain;
    uint32_t lead; /* how far ahead of the job it may be */
    unsigned wants;
};

/* Another command may open a large file for quite another part of it. */
static const struct terms guessing = {32, 1, 512, IOL_WANTS & ~IOL_WANT_WHOLE}, trusting = {512, 3, 4096, IOL_WANTS};

struct step {
    uint32_t position; /* in the list */
    bool is_first;     /* of its path, which comes again when more is wanted of it */
    bool given, used;
};

struct follower {
    const struct terms *terms;
    struct path_list profile;
    struct step *steps;
    uint32_t count, capacity;
    struct map paths, directories; /* to the first step at the path, and to the first below it */
    uint32_t reached, next;        /* where the job is, and where the follower is */
    uint64_t credit;
};

static void add_step(struct follower *follower, const char *path, size_t position)
{
    uint64_t hash = label_hash(path, strlen(path));
    bool is_first = map_get(&follower->paths, hash) == MAP_ABSENT;
    if (!GROW(follower->steps, follower->capacity, follower->count) ||
        (is_first && !map_put(&follower->paths, hash, follower->count)))
        return;
    for (const char *end = strrchr(path, '/'); end && end > path; end = memrchr(path, '/', end - path)) {
        hash = label_hash(path, end - path);
        if (map_get(&follower->directories, hash) != MAP_ABSENT ||
            !map_put(&follower->directories, hash, follower->count))
            break;
    }
    follower->steps[follower->count++] = (struct step){.position = position, .is_first = is_first};
}

struct follower *follower_new(struct path_list profile, bool trusted)
{
    struct follower *follower = profile.length ? calloc(1, sizeof *follower) : NULL;
    if (!follower) {
        path_list_free(&profile);
        return NULL;
    }
    follower->terms = trusted ? &trusting : &guessing;
    follower->profile = profile;
    follower->credit = follower->terms->first_credit;
    const char *path;
    for (size_t position = 0, next = 0; (path = path_list_next(&profile, &next, &(unsigned){0})); position = next)
        add_step(follower, path, position);
    return follower;
}

void follower_free(struct follower *follower)
{
    path_list_free(&follower->profile);
    map_free(&follower->paths);
    map_free(&follower->directories);
    free(follower->steps);
    free(follower);
}

/* A job that comes to what has not been given has left out a part of the profile, or takes it in another order. */
static void reach(struct follower *follower, uint32_t number)
{
    if (!follower->steps[number].given)
        follower->reached = follower->next = number;
    else if (number < follower->next)
        follower->reached = MAX(follower->reached, number);
}

void follower_used(struct follower *follower, const char *path)
{
    uint32_t number = map_get(&follower->paths, label_hash(path, strlen(path)));
    if (number == MAP_ABSENT || follower->steps[number].used)
        return;
    struct step *step = &follower->steps[number];
    follower->credit += step->given + follower->terms->gain;
    reach(follower, number);
    step->used = step->given = true;
}

bool follower_missed(struct follower *follower, const char *path)
{
    uint64_t hash = label_hash(path, strlen(path));
    uint32_t number = MIN(map_get(&follower->paths, hash), map_get(&follower->directories, hash));
    if (number != MAP_ABSENT)
        reach(follower, number);
    return number != MAP_ABSENT;
}

struct path_list follower_take(struct follower *follower)
{
    struct path_list taken = {0};
    uint32_t end = MIN(follower->count, follower->reached + follower->terms->lead);
    for (; follower->credit && follower->next < end; follower->next++) {
        struct step *step = &follower->steps[follower->next];
        if (step->given)
            continue;
        unsigned wants;
        const char *path = path_list_next(&follower->profile, &(size_t){step->position}, &wants);
        step->given = path_list_add(&taken, wants & follower->terms->wants, path);
        follower->credit -= step->is_first;
    }
    return taken;
}
