/* Owns each thread's clock, and the image's record. */
#include "libiol/meter/clock.h"

#include <errno.h>

#include "libiol/meter/sample.h"
#include "libiol/session/job_stats.h"
#include "libiol/threads.h"
#include "protocol/sys.h"

/* The kernel is asked about a stretch only if asking costs a small part of it. */
#define LONG_NS 200000

/* A call that took this long has probably slept. */
#define SLEEPY_NS 20000

/* So much waiting for a processor is a part of being woken, and so of what was slept for. */
#define WAKING_NS 100000

/* Slices widen as the image ages, so that their number grows with the logarithm of its life. */
#define NARROWEST_SLICE_NS 2000000
#define SLICES_PER_AGE 48

/* Likewise, a call must be twice as slow to be recorded after each so many. */
#define CALLS_PER_DOUBLING 2048

struct thread_clock {
    bool busy; /* keeps out a signal handler, and whoever stands in for clock_gettime */
    bool running, loading;
    int64_t accounted;    /* up to this moment; 0 in a new thread */
    int64_t untaken_ns;   /* in calls */
    int64_t unsampled_ns; /* in sleepy calls, since the sample */
    struct iol_thread_sample sample;
    struct iol_slice_stats *slice;
    struct iol_name_stats *library;
    uint64_t library_ns; /* charged to it by the last load */
};

/* The parts of a stretch. */
struct stretch {
    int64_t cpu_ns, queued_ns, blocked_ns, sleeps, major_faults, minor_faults;
};

atomic_bool iol_meter_on;

static IOL_THREAD_LOCAL struct thread_clock own;
static struct iol_image_stats *image;
static int64_t image_started;
static _Atomic uint64_t calls_recorded;

static int64_t least(int64_t a, int64_t b)
{
    return a < b ? a : b;
}

static int64_t most(int64_t a, int64_t b)
{
    return a > b ? a : b;
}

int64_t iol_clock_now(void)
{
    struct timespec now = {0};
    int saved_errno = errno;
    clock_gettime(CLOCK_MONOTONIC, &now);
    errno = saved_errno;
    return iol_nanoseconds(now);
}

/* The child of a vfork has its parent's clock in view, and must leave it alone. */
static bool enter(void)
{
    if (own.busy || iol_borrowed_memory)
        return false;
    own.busy = true;
    atomic_signal_fence(memory_order_seq_cst);
    return true;
}

static void leave(void)
{
    atomic_signal_fence(memory_order_seq_cst);
    own.busy = false;
}

/* Examines the time from the last account to `now`. */
static struct stretch examine(int64_t now)
{
    int64_t length = most(now - own.accounted, 0);
    if (length < LONG_NS)
        return (struct stretch){.cpu_ns = length};
    struct iol_thread_sample rise = iol_sample_again(&own.sample, now);
    int64_t absent = least(most(rise.at - rise.cpu_ns - own.unsampled_ns, 0), length);
    /* A thread that never slept can only have lost its processor, if not to this kernel then to a hypervisor. */
    int64_t queued = rise.sleeps ? least(most(rise.queued_ns - rise.sleeps * WAKING_NS, 0), absent) : absent;
    own.unsampled_ns = 0;
    return (struct stretch){length - absent,   queued,           absent - queued, rise.sleeps,
                            rise.major_faults, rise.minor_faults};
}

static void account(int64_t now, struct stretch stretch, enum iol_activity on_cpu, enum iol_activity blocked)
{
    struct iol_slice_stats *slice = own.slice;
    if (!slice || now - slice->start > most(NARROWEST_SLICE_NS, (now - image_started) / SLICES_PER_AGE)) {
        own.slice = slice = iol_job_stats_record(IOL_STATS_SLICE, sizeof *slice, NULL);
        if (slice)
            slice->start = own.accounted;
    }
    own.accounted = now;
    if (!slice)
        return;
    slice->end = now;
    slice->cpu_ns += stretch.cpu_ns;
    slice->ns[on_cpu] += stretch.cpu_ns;
    slice->ns[blocked] += stretch.blocked_ns;
    slice->ns[IOL_QUEUED] += stretch.queued_ns;
}

/* For one that has just been accounted. */
static void record_call(enum iol_activity activity, int64_t ns, const struct iol_name_stats *name)
{
    if (ns >> least((int64_t)(IOL_LOAD(calls_recorded) / CALLS_PER_DOUBLING), 32) < LONG_NS)
        return;
    iol_add(&calls_recorded, 1);
    struct iol_call_stats *call = iol_job_stats_record(IOL_STATS_CALL, sizeof *call, name ? name->path : "");
    if (!call)
        return;
    call->activity = activity;
    call->thread = (int32_t)IOL_SYS(gettid, 0);
    call->start = own.accounted - ns;
    call->end = own.accounted;
}

/* Neither the loader nor a page fault goes through libc, so they are known by the sleeps that they cause. */
static enum iol_activity cause_of(struct stretch gap)
{
    if (own.loading && gap.blocked_ns <= gap.sleeps * IOL_LONGEST_REQUEST_NS)
        return IOL_LOADING;
    /* A wait for the read-ahead that a major fault began counts as a minor one. */
    int64_t faults = gap.major_faults ? most(gap.major_faults, least(gap.sleeps, gap.minor_faults)) : 0;
    return gap.blocked_ns <= faults * IOL_LONGEST_REQUEST_NS ? IOL_FAULTING : IOL_IDLE;
}

/* A clock that is still running was left by a long jump, or is interrupted by a signal handler. */
static void account_gap(void)
{
    int64_t now = iol_clock_now();
    if (!own.accounted) {
        own.accounted = now;
        own.sample = iol_sample_thread(now);
    }
    struct stretch gap = examine(now);
    enum iol_activity cause = cause_of(gap);
    account(now, gap, IOL_WORKING, cause);
    if (cause == IOL_LOADING && own.library) {
        own.library_ns = gap.blocked_ns;
        iol_add(&own.library->ns[IOL_LOADING], own.library_ns);
    }
    if (cause != IOL_IDLE)
        record_call(cause, gap.blocked_ns, cause == IOL_LOADING ? own.library : NULL);
    own.running = own.loading = false;
}

/* Moving bytes through a pipe or a socket is work. Only the sleep is a wait. */
static void account_call(enum iol_activity activity)
{
    int64_t now = iol_clock_now(), length = now - own.accounted;
    bool on_file = activity < IOL_PIPE_READING;
    struct stretch call = examine(now);
    if (length >= SLEEPY_NS && length < LONG_NS) {
        own.unsampled_ns += length;
        call = on_file ? call : (struct stretch){.blocked_ns = length};
    }
    account(now, call, on_file ? activity : IOL_WORKING, activity);
    own.untaken_ns += call.blocked_ns + (on_file ? call.cpu_ns : 0);
    own.running = false;
}

void iol_clock_begin_image(bool forked)
{
    own = (struct thread_clock){.busy = true};
    own.accounted = image_started = iol_clock_now();
    own.sample = iol_sample_thread(image_started);
    int64_t cpu_ns = iol_cpu_ns(CLOCK_PROCESS_CPUTIME_ID);
    calls_recorded = 0;
    iol_job_stats_restart(image_started);
    image = iol_job_stats_record(IOL_STATS_IMAGE, sizeof *image, NULL);
    if (image) {
        image->parent = (int32_t)IOL_SYS(getppid, 0);
        image->forked = forked;
        image->first = own.sample;
        image->first_cpu_ns = cpu_ns;
    }
    leave();
}

void iol_clock_start(void)
{
    if (!enter())
        return;
    account_gap();
    own.running = true;
    leave();
}

bool iol_clock_start_unless_running(void)
{
    if (own.running)
        return false;
    iol_clock_start();
    return true;
}

void iol_clock_stop(enum iol_activity activity)
{
    if (!own.running || !enter())
        return;
    account_call(activity);
    leave();
}

static unsigned latency_class(int64_t ns)
{
    unsigned decade = 0;
    for (int64_t bound = 10000; decade < IOL_LATENCY_CLASSES - 1 && ns >= bound; bound *= 10)
        decade++;
    return decade;
}

bool iol_clock_has_run(void)
{
    return own.running || own.untaken_ns;
}

static void charge(enum iol_activity activity, struct iol_name_stats *name, bool is_whole_call)
{
    if (!iol_clock_has_run() || !enter())
        return;
    if (own.running)
        account_call(activity);
    if (name && activity < IOL_NAMED_ACTIVITIES) {
        iol_add(&name->ns[activity], own.untaken_ns);
        /* Most of a listing's calls stay in libc. */
        if (is_whole_call || own.untaken_ns >= SLEEPY_NS)
            iol_add(&name->latencies[latency_class(own.untaken_ns)], 1);
        record_call(activity, own.untaken_ns, name);
    }
    own.untaken_ns = 0;
    leave();
}

void iol_clock_take(enum iol_activity activity, struct iol_name_stats *name)
{
    charge(activity, name, true);
}

void iol_clock_add(enum iol_activity activity, struct iol_name_stats *name)
{
    charge(activity, name, false);
}

static void catch_up(void)
{
    if (!enter())
        return;
    account_gap();
    leave();
}

void iol_clock_loading(struct iol_name_stats *library)
{
    catch_up();
    own.loading = true;
    own.library = library;
    own.library_ns = 0;
}

void iol_clock_loaded(void)
{
    if (own.loading)
        catch_up();
}

void iol_clock_share_loading(struct iol_name_stats *object, unsigned objects)
{
    if (!own.library || !object)
        return;
    uint64_t share = own.library_ns / objects;
    iol_add(&own.library->ns[IOL_LOADING], -share);
    iol_add(&object->ns[IOL_LOADING], share);
}

void iol_clock_end_image(void)
{
    catch_up();
    if (image && !iol_borrowed_memory)
        image->last_cpu_ns = iol_cpu_ns(CLOCK_PROCESS_CPUTIME_ID);
}

static void record_launch(int pid, struct iol_thread_sample before)
{
    struct iol_launch_stats *launch = iol_job_stats_record(IOL_STATS_LAUNCH, sizeof *launch, NULL);
    if (!launch)
        return;
    launch->before = before;
    launch->pid = pid;
}

void iol_clock_launching(void)
{
    iol_clock_end_image();
    record_launch((int)IOL_SYS(getpid, 0), iol_sample_thread(iol_clock_now()));
}

void iol_clock_launched(int pid, int64_t at)
{
    record_launch(pid, (struct iol_thread_sample){.at = at});
}
