#include "libiol/api/process.h"

#include <errno.h>
#include <pthread.h>
#include <unistd.h>

#include "libiol/session/session.h"

#define USAGES (IOL_USAGE_MAPPINGS + 1)

static const enum iol_counter daemon_counters[USAGES] = {
    [IOL_USAGE_READ_SHARED_BYTES] = IOL_COUNT_API_READ_SHARED,
    [IOL_USAGE_READ_COPIED_BYTES] = IOL_COUNT_API_READ_COPIED,
    [IOL_USAGE_CHANNEL_SHARED_BYTES] = IOL_COUNT_CHANNEL_SHARED,
    [IOL_USAGE_CHANNEL_COPIED_BYTES] = IOL_COUNT_CHANNEL_COPIED,
    [IOL_USAGE_CHECKSUM_CACHED_BYTES] = IOL_COUNT_CHECKSUM_CACHED,
    [IOL_USAGE_CHECKSUM_COMPUTED_BYTES] = IOL_COUNT_CHECKSUM_COMPUTED,
};

static _Atomic uint64_t usage[USAGES], serials;
static pthread_mutex_t locks[IOL_LOCKS] = {[0 ... IOL_LOCKS - 1] = PTHREAD_MUTEX_INITIALIZER};
static struct iol_owned *all_owned;

const char *iol_version(void)
{
    return IOL_VERSION;
}

void iol_usage_add(enum iol_usage which, int64_t amount)
{
    iol_add(&usage[which], amount);
    if (daemon_counters[which])
        iol_count(daemon_counters[which], amount);
}

int64_t iol_usage_get(enum iol_usage which)
{
    return (unsigned)which < USAGES ? (int64_t)IOL_LOAD(usage[which]) : -EINVAL;
}

uint64_t iol_next_serial(void)
{
    return iol_add(&serials, 1) + 1;
}

void iol_lock(enum iol_lock lock)
{
    pthread_mutex_lock(&locks[lock]);
}

void iol_unlock(enum iol_lock lock)
{
    pthread_mutex_unlock(&locks[lock]);
}

void iol_owned_begin(struct iol_owned *owned, int fd)
{
    iol_lock(IOL_LOCK_OWNED);
    *owned = (struct iol_owned){fd, all_owned, &all_owned};
    if (all_owned)
        all_owned->link = &owned->next;
    all_owned = owned;
    iol_unlock(IOL_LOCK_OWNED);
}

void iol_owned_close(struct iol_owned *owned)
{
    if (iol_inherited(owned))
        return;
    iol_lock(IOL_LOCK_OWNED);
    *owned->link = owned->next;
    if (owned->next)
        owned->next->link = owned->link;
    close(owned->fd);
    iol_unlock(IOL_LOCK_OWNED);
}

static void lock_all(void)
{
    for (int lock = 0; lock < IOL_LOCKS; lock++)
        iol_lock(lock);
}

static void unlock_all(void)
{
    for (int lock = 0; lock < IOL_LOCKS; lock++)
        iol_unlock(lock);
}

static void disown_all(void)
{
    for (; all_owned; all_owned = all_owned->next) {
        close(all_owned->fd);
        all_owned->fd = -1;
    }
    unlock_all();
}

__attribute__((constructor)) static void watch_forks(void)
{
    pthread_atfork(lock_all, unlock_all, disown_all);
}
