#include "daemon/stable/watch_share.h"

#include <stdlib.h>
#include <sys/param.h>

#include "daemon/base/loop.h"
#include "daemon/base/watch.h"
#include "daemon/managers/jobs.h"
#include "daemon/stable/watches.h"
#include "protocol/fault.h"

/* So that the jobs of a script, one after another, keep theirs. */
#define REST_MS 3000
#define SHARE_AT_REST 4

/* How long the daemon makes do with fewer, after the kernel has had none to give. */
#define STARVED_MS 60000

/* With fewer, the directories of a single path would push each other out. */
#define FEWEST 32

static uint64_t starved_share, starved_until_ms;

struct survey {
    struct use {
        int64_t latest_ns; /* of any check at or below the entry */
        uint32_t index, order;
    } * uses;
    uint32_t count;
};

static int64_t survey_below(uint32_t index, struct survey *survey)
{
    int64_t latest_ns = table_at(index)->checked_ns;
    for (uint32_t child = table_state(index)->first_child; child; child = table_state(child)->next_sibling) {
        int64_t below_ns = survey_below(child, survey);
        latest_ns = MAX(latest_ns, below_ns);
    }
    if (table_state(index)->watch) {
        survey->uses[survey->count] = (struct use){latest_ns, index, survey->count};
        survey->count++;
    }
    return latest_ns;
}

/* A directory comes after all that is below it. */
static int oldest_first(const void *left, const void *right)
{
    const struct use *a = left, *b = right;
    if (a->latest_ns != b->latest_ns)
        return a->latest_ns < b->latest_ns ? -1 : 1;
    return a->order < b->order ? -1 : 1;
}

/* A program that has a copy open must not wait to hear of a change that nothing will report. */
static void give_back(uint32_t index)
{
    const struct iol_metadata *attributes = &table_at(index)->attributes;
    table_mark_all(index, ENTRY_EXPIRED);
    table_mark_all(index, ENTRY_CHANGED);
    for (uint32_t alias = 0; (alias = table_next_alias(iol_device_of(attributes), attributes->inode, alias));)
        table_mark(alias, ENTRY_CHANGED);
    watches_end(index);
}

static void keep_at_most(uint64_t kept)
{
    struct survey survey = {watches_count() > kept ? calloc(watches_count(), sizeof *survey.uses) : NULL, 0};
    if (!survey.uses)
        return;
    survey_below(IOL_ROOT_NAME, &survey);
    qsort(survey.uses, survey.count, sizeof *survey.uses, oldest_first);
    for (uint32_t i = 0; i < survey.count && watches_count() > kept; i++)
        give_back(survey.uses[i].index);
    free(survey.uses);
}

static uint64_t share(void)
{
    if (watches_are_refused()) {
        watches_forget_refusals();
        starved_share = watches_count() - watches_count() / 4;
        starved_until_ms = loop_now_ms() + STARVED_MS;
    }
    return loop_now_ms() < starved_until_ms ? MIN(MAX(starved_share, FEWEST), watch_room()) : watch_room();
}

static void trim_to(uint64_t most)
{
    if (watches_count() >= most && most >= FEWEST)
        keep_at_most(most - most / 4);
}

bool watch_share_make_room(void)
{
    uint64_t most = share();
    trim_to(most);
    return watches_count() < most && !iol_fault("watch");
}

/* Not by share(): amid a burst, the watches that are not yet counted would make a refusal look like starvation. */
void watch_share_enforce(void)
{
    trim_to(watch_room());
}

static uint64_t last_end_ms;

static void rest(void);
static struct timer resting = {.fire = rest};

static void rest(void)
{
    if (loop_now_ms() < last_end_ms + REST_MS)
        loop_after(&resting, last_end_ms + REST_MS - loop_now_ms());
    else if (!jobs_any())
        keep_at_most(watch_room() / SHARE_AT_REST);
}

static void job_ended(struct job *job)
{
    (void)job;
    last_end_ms = loop_now_ms();
    loop_after(&resting, REST_MS);
}

void watch_share_start(void)
{
    static struct job_listener listener = {.ended = job_ended};
    jobs_listen(&listener);
}
