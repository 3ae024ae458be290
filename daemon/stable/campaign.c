#include "daemon/stable/campaign.h"

#include <stdlib.h>
#include <string.h>

#include "daemon/base/loop.h"
#include "protocol/managers.h"

#define MOST_CAMPAIGNS 1024

/* Enough paths to span many directories, each of which takes several round trips in a row. */
#define WINDOW 1024
#define TURN 64

struct campaign {
    struct campaign_plan plan;
    struct path_list paths;
    size_t next;
    uint32_t under_way, resolved;
    struct store_terms terms;
    char manager[IOL_MAX_MANAGER_NAME + 1];
    TAILQ_ENTRY(campaign) link;
    char trees[];
};

struct errand {
    struct resolution resolution;
    struct campaign *campaign;
};

static TAILQ_HEAD(, campaign) campaigns = TAILQ_HEAD_INITIALIZER(campaigns);
static uint32_t count;

static void take_turns(void);
static struct timer turning = {.fire = take_turns};

static void errand_missed(struct resolution *resolution, const struct iol_walk *walk)
{
    const struct campaign_plan *plan = &((struct errand *)resolution)->campaign->plan;
    if (plan->missed)
        plan->missed(plan, walk);
}

static void errand_done(struct resolution *resolution, enum iol_outcome outcome, const struct iol_walk *walk)
{
    (void)walk;
    struct campaign *campaign = ((struct errand *)resolution)->campaign;
    campaign->under_way--;
    campaign->resolved += outcome == IOL_PATH_FOUND || outcome == IOL_PATH_MISSING;
    free(resolution);
    loop_after(&turning, 0);
}

static void send_errand(struct campaign *campaign, const char *path, unsigned wants)
{
    struct errand *errand = malloc(sizeof *errand);
    if (!errand)
        return;
    errand->campaign = campaign;
    errand->resolution = (struct resolution){.path = path,
                                             .trees = campaign->trees,
                                             .since_ns = campaign->plan.since_ns,
                                             .wants = wants & ~IOL_WANT_WAIT,
                                             .urgency = campaign->plan.urgency,
                                             .terms = campaign->terms,
                                             .missed = errand_missed,
                                             .done = errand_done};
    campaign->under_way++;
    resolve(&errand->resolution);
}

static bool still_wanted(struct campaign *campaign)
{
    struct store_terms terms = {.manager = ""};
    if (campaign->plan.wanted && !campaign->plan.wanted(&campaign->plan, &terms))
        return false;
    *stpncpy(campaign->manager, terms.manager, IOL_MAX_MANAGER_NAME) = '\0';
    campaign->terms = terms;
    campaign->terms.manager = campaign->manager;
    return true;
}

static void take_turn(struct campaign *campaign)
{
    if (!still_wanted(campaign))
        campaign->next = campaign->paths.length;
    unsigned wants;
    const char *path;
    for (int sent = 0;
         campaign->under_way < WINDOW && (path = path_list_next(&campaign->paths, &campaign->next, &wants));) {
        send_errand(campaign, path, wants);
        if (++sent == TURN) {
            loop_after(&turning, 0);
            break;
        }
    }
}

static void end(struct campaign *campaign)
{
    TAILQ_REMOVE(&campaigns, campaign, link);
    count--;
    if (campaign->plan.done)
        campaign->plan.done(&campaign->plan, campaign->resolved);
    path_list_free(&campaign->paths);
    free(campaign);
}

static void take_turns(void)
{
    for (struct campaign *campaign = TAILQ_FIRST(&campaigns), *next; campaign; campaign = next) {
        if (campaign->next < campaign->paths.length)
            take_turn(campaign);
        next = TAILQ_NEXT(campaign, link);
        if (campaign->next >= campaign->paths.length && !campaign->under_way)
            end(campaign);
    }
}

void campaign_begin(const struct campaign_plan *plan, struct path_list paths)
{
    size_t size = strlen(plan->trees) + 1;
    struct campaign *campaign = paths.length && count < MOST_CAMPAIGNS ? calloc(1, sizeof *campaign + size) : NULL;
    if (!campaign) {
        path_list_free(&paths);
        if (plan->done)
            plan->done(plan, 0);
        return;
    }
    campaign->plan = *plan;
    campaign->plan.trees = memcpy(campaign->trees, plan->trees, size);
    campaign->paths = paths;
    TAILQ_INSERT_TAIL(&campaigns, campaign, link);
    count++;
    loop_after(&turning, 0);
}

uint32_t campaign_count(void)
{
    return count;
}
