#include "cli/writeback/lock.h"

#include "cli/writeback/ledger.h"

#define LONGEST_WAIT_NS (100 * MILLISECOND_NS)
#define STACK_BYTES (1 << 20)

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t news = PTHREAD_COND_INITIALIZER;
static void (*after_taking)(void), (*before_trip)(void);
static bool any_frozen;

void lock_start(void (*catch_up)(void), void (*on_leaving)(void))
{
    pthread_condattr_t attributes;
    pthread_condattr_init(&attributes);
    pthread_condattr_setclock(&attributes, CLOCK_MONOTONIC);
    pthread_cond_init(&news, &attributes);
    after_taking = catch_up;
    before_trip = on_leaving;
}

void lock_take(void)
{
    pthread_mutex_lock(&mutex);
    after_taking();
}

void lock_release(void)
{
    ledger_commit();
    pthread_mutex_unlock(&mutex);
}

void lock_wait(void)
{
    struct timespec until;
    clock_gettime(CLOCK_MONOTONIC, &until);
    until = iol_timespec_of(until.tv_sec * SECOND_NS + until.tv_nsec + LONGEST_WAIT_NS);
    ledger_commit();
    pthread_cond_timedwait(&news, &mutex, &until);
    after_taking();
}

void lock_announce(void)
{
    pthread_cond_broadcast(&news);
}

void lock_wait_on(pthread_cond_t *condition)
{
    ledger_commit();
    pthread_cond_wait(condition, &mutex);
    after_taking();
}

static bool is_under_frozen(const struct name *name)
{
    for (; any_frozen && name && name->parent; name = name->parent->name)
        if (name->parent->frozen)
            return true;
    return false;
}

static void pin(const struct name *name, int change)
{
    for (; name && name->parent; name = name->parent->name)
        name->parent->pins += change;
}

/* A path that does not fit is left empty, and the kernel refuses it. */
void lock_leave(struct trip *trip, struct name *name, struct name *other)
{
    while (is_under_frozen(name) || is_under_frozen(other))
        lock_wait();
    trip->name = name;
    trip->other = other;
    names_path(name, trip->path);
    if (other)
        names_path(other, trip->other_path);
    pin(name, 1);
    pin(other, 1);
    before_trip();
    lock_release();
}

void lock_return(const struct trip *trip)
{
    lock_take();
    pin(trip->name, -1);
    pin(trip->other, -1);
    if (any_frozen)
        lock_announce();
}

/* One at a time, since two might each be on the other's way. */
void lock_freeze(struct directory *directory)
{
    while (any_frozen)
        lock_wait();
    any_frozen = directory->frozen = true;
    while (directory->pins)
        lock_wait();
}

void lock_thaw(struct directory *directory)
{
    any_frozen = directory->frozen = false;
    lock_announce();
}

bool lock_start_thread(void *(*run)(void *))
{
    pthread_t thread;
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, STACK_BYTES);
    pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED);
    int error = pthread_create(&thread, &attributes, run, NULL);
    pthread_attr_destroy(&attributes);
    return !error;
}
