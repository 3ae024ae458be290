#include "daemon/stable/writers.h"

#include "cache/grow.h"
#include "cache/map.h"
#include "daemon/managers/jobs.h"

struct hold {
    struct name_ref entry;
    uint64_t job, identity;
    uint32_t opens; /* that have not been closed */
    bool for_good;
};

static struct hold *holds;
static uint32_t count, capacity;
static struct map by_generation, by_identity;
static void (*hold_ended)(uint32_t index);

uint64_t writers_identity(uint64_t device, uint64_t inode)
{
    return (inode * IOL_HASH_MULTIPLIER + device) | 1ULL << 63;
}

static void enter(uint32_t number)
{
    map_put(&by_generation, holds[number].entry.generation, number);
    map_put(&by_identity, holds[number].identity, number);
}

static void withdraw(uint32_t number)
{
    map_remove(&by_generation, holds[number].entry.generation);
    if (map_get(&by_identity, holds[number].identity) == number)
        map_remove(&by_identity, holds[number].identity);
}

static void release(uint32_t number)
{
    withdraw(number);
    holds[number] = holds[--count];
    if (number < count)
        enter(number);
}

void writers_hold(uint64_t job, uint32_t index, uint64_t identity, bool until_closed)
{
    uint32_t number = map_get(&by_generation, table_at(index)->generation);
    if (number != MAP_ABSENT) {
        withdraw(number);
    } else if (GROW(holds, capacity, count)) {
        number = count++;
        holds[number] = (struct hold){.entry = table_ref(index)};
    } else {
        return;
    }
    struct hold *hold = &holds[number];
    /* Of two jobs, the older is likely to be the one that lasts. */
    if (!jobs_find(hold->job) || job < hold->job)
        hold->job = job;
    hold->identity = identity;
    hold->opens += until_closed;
    hold->for_good |= !until_closed;
    enter(number);
}

void writers_closed(uint32_t index)
{
    uint32_t number = map_get(&by_generation, table_at(index)->generation);
    if (number != MAP_ABSENT && !holds[number].for_good && !--holds[number].opens)
        release(number);
}

bool writers_cover(uint32_t index, const struct iol_metadata *attributes)
{
    return count && S_ISREG(attributes->mode) &&
           (map_get(&by_generation, table_at(index)->generation) != MAP_ABSENT ||
            map_get(&by_identity, writers_identity(iol_device_of(attributes), attributes->inode)) != MAP_ABSENT);
}

static void job_ended(struct job *job)
{
    (void)job;
    for (uint32_t number = count; number--;) {
        if (jobs_find(holds[number].job))
            continue;
        uint32_t index = table_follow(holds[number].entry);
        release(number);
        if (index)
            hold_ended(index);
    }
}

void writers_start(void (*ended)(uint32_t index))
{
    static struct job_listener listener = {.ended = job_ended};
    hold_ended = ended;
    jobs_listen(&listener);
}
