#include "daemon/coherence/lifecycle.h"

#include "daemon/base/loop.h"
#include "daemon/coherence/settle.h"
#include "daemon/eviction/budget.h"
#include "daemon/eviction/replace.h"
#include "daemon/tables/handles.h"
#include "daemon/tier/tier.h"
#include "protocol/sys.h"

#define FEWEST_FILES 8192
#define EVICTIONS_FOR_AN_ENTRY 64
#define EMPTY_LIFE_MS 600000

static struct lifecycle_hooks hooks;
static uint64_t last_data_version;

static void expire(void);
static struct timer expiry = {.fire = expire};

void lifecycle_start(struct lifecycle_hooks upward)
{
    hooks = upward;
    settle_start();
}

void lifecycle_invalidate(struct file *file, bool cacheable)
{
    hooks.invalidating(file);
    while (!LIST_EMPTY(&file->slots))
        replace_drop(LIST_FIRST(&file->slots));
    file->data_version = cacheable ? ++last_data_version : 0;
    file->data_version_serial = file->serial + 1;
    file->fragile = false;
}

void lifecycle_decline(struct file *file, enum iol_counter reason, uint32_t ms)
{
    lifecycle_invalidate(file, false);
    if (file->state != IOL_FILE_WRITE_BEHIND)
        file->state = IOL_FILE_DECLINED;
    file->reason = reason;
    file->retry_ms = ms ? iol_now_ms() + ms : 0;
    /* The record goes first: it must never say "watched" without the watch. */
    files_publish(file);
    watch_remove(&file->watch);
    handles_detach(file);
}

void lifecycle_remove(struct file *file)
{
    lifecycle_decline(file, IOL_FALLBACK_CHANGING, 0);
    if (file->state == IOL_FILE_WRITE_BEHIND)
        return;
    hooks.removing(file);
    cache_forget_file(policies, files_id(file));
    files_erase(file);
}

/* Removes the file that has been without blocks the longest, if that is at least `ms`. */
static bool remove_empty(uint64_t ms)
{
    struct file *file = files_longest_empty();
    while (file && file->state == IOL_FILE_WRITE_BEHIND)
        file = TAILQ_NEXT(file, queue);
    if (!file || loop_now_ms() - file->since_ms < ms)
        return false;
    lifecycle_remove(file);
    return true;
}

void lifecycle_expire_later(void)
{
    loop_after(&expiry, EMPTY_LIFE_MS);
}

static void expire(void)
{
    /* A file is not empty while the compressed tier or the store has blocks of it. */
    for (struct file *file = files_longest_empty(), *next; file && loop_now_ms() - file->since_ms >= EMPTY_LIFE_MS;
         file = next) {
        next = TAILQ_NEXT(file, queue);
        if (tier_knows(file) || file->parts)
            files_requeue(file);
    }
    while (remove_empty(EMPTY_LIFE_MS))
        continue;
    if (files_longest_empty())
        lifecycle_expire_later();
}

/* As many as the cache could hold if each were one page. */
static bool may_add(void)
{
    uint64_t most = budget_limit() / IOL_PAGE;
    return files_count() < (most > FEWEST_FILES ? most : FEWEST_FILES) && files_available();
}

struct file *lifecycle_get(uint64_t device, uint64_t inode)
{
    struct file *file = files_find(device, inode);
    if (file)
        return file;
    for (int evicted = 0; !may_add() && !remove_empty(0); evicted++)
        if (evicted == EVICTIONS_FOR_AN_ENTRY || !replace_evict(NULL))
            return NULL;
    uint32_t peak = files_peak();
    file = files_add(device, inode);
    if (files_peak() > peak)
        budget_review();
    return file;
}
