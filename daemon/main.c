/* iold: starts the parts in order, serves until told to stop, and leaves. */
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/param.h>
#include <unistd.h>

#include "common/fail.h"
#include "common/runtime_dir.h"
#include "daemon/arena/frames.h"
#include "daemon/arena/memory.h"
#include "daemon/arena/slab.h"
#include "daemon/base/bulletin.h"
#include "daemon/base/limits.h"
#include "daemon/base/loop.h"
#include "daemon/base/mount_table.h"
#include "daemon/base/reader.h"
#include "daemon/base/revival.h"
#include "daemon/base/runtime_dir.h"
#include "daemon/base/settings.h"
#include "daemon/base/watch.h"
#include "daemon/coherence/doorbell.h"
#include "daemon/coherence/lifecycle.h"
#include "daemon/coherence/markers.h"
#include "daemon/eviction/budget.h"
#include "daemon/eviction/replace.h"
#include "daemon/invariants.h"
#include "daemon/io/fill.h"
#include "daemon/io/write_behind.h"
#include "daemon/ipc/clients.h"
#include "daemon/ipc/control.h"
#include "daemon/ipc/datagram.h"
#include "daemon/managers/file_policy.h"
#include "daemon/managers/jobs.h"
#include "daemon/managers/programs.h"
#include "daemon/managers/references.h"
#include "daemon/managers/rulebook.h"
#include "daemon/managers/tracing.h"
#include "daemon/pack/publishing.h"
#include "daemon/pack/shared_packs.h"
#include "daemon/requests/status.h"
#include "daemon/requests/table.h"
#include "daemon/sizing/sizing.h"
#include "daemon/stable/changes.h"
#include "daemon/stable/open_copies.h"
#include "daemon/stable/stable.h"
#include "daemon/store/store.h"
#include "daemon/tables/buffer_refs.h"
#include "daemon/tables/handles.h"
#include "daemon/tier/tier.h"

#define SMALLEST_FITTED_CACHE (4 << 20)

/* An idle daemon leaves the rules file alone, since that may be on a server. */
#define RULES_WATCH_MS 5000

static void review(void);
static struct timer reviewing = {.fire = review};

static void review(void)
{
    static uint64_t last_client_ms;
    if (clients_first() || bulletin_has_readers() || jobs_any())
        last_client_ms = loop_now_ms();
    else if (last_client_ms < control_last_wanted_ms())
        last_client_ms = control_last_wanted_ms();
    if (!runtime_dir_intact() || !bulletin_intact() ||
        (settings.idle_seconds && loop_now_ms() - last_client_ms >= settings.idle_seconds * 1000ULL))
        loop_stop();
    if (loop_now_ms() - last_client_ms < RULES_WATCH_MS)
        rulebook_refresh();
    loop_at_leisure(&reviewing);
}

static void arena_grown(void)
{
    sizing_note_growth();
    fill_advance();
}

/* Its clients are likely to have the daemon's own `ulimit -v`, and a size that the user chose is kept. */
static void fit_address_space(void)
{
    uint64_t fitting = memory_largest_arena(MIN(limits_mapping_bytes(), 2 * settings.cache_bytes));
    if (settings.dynamic)
        settings.cache_bytes = MIN(settings.cache_bytes, MAX(fitting, SMALLEST_FITTED_CACHE));
}

static void invalidating(struct file *file)
{
    tracing_changed(file);
    open_copies_untie(file);
}

/* The start-up list. Each function that is passed here is how a lower layer tells a higher one. */
static void start_all(void)
{
    limits_start(sizing_process_limit());
    fit_address_space();
    mount_table_start();
    bulletin_start();
    memory_start(settings.cache_bytes);
    frames_start(settings.cache_bytes, arena_grown);
    /* A daemon that starts beside a job takes no memory until something is to be cached. */
    if (settings.claimed_fd < 0 && !frames_try_first())
        fail("no memory for the cache");
    slab_start(settings.cache_bytes, buffers_move);
    buffers_start();
    buffer_refs_start();
    files_start(lifecycle_expire_later);
    replace_start((struct replace_hooks){.assign = file_policy_assign, .evicted = programs_prompt});
    lifecycle_start((struct lifecycle_hooks){.invalidating = invalidating, .removing = file_policy_forget});
    reader_start();
    fill_start();
    watch_start();
    markers_start(changes_mapped);
    doorbell_start();
    budget_start(settings.cache_bytes, replace_fit);
    uint32_t descriptors = handles_start();
    clients_start(descriptors / 2, (struct client_hooks){.ending = references_finish, .swept = buffers_scan_refs});
    references_start(stable_used);
    store_start(settings.store_bytes, budget_review);
    open_copies_start();
    shared_packs_start();
    tier_start();
    sizing_start();
    rulebook_start(file_policy_rules_changed);
    registry_start();
    status_start();
    invariants_start();
    datagram_start(request_table);
    control_start(descriptors / 2, request_table);
    loop_at_leisure(&reviewing);
}

static void stop_all(void)
{
    publishing_finish();
    stable_stop();
    tier_stop();
    store_stop();
    write_behind_stop();
    bulletin_stop();
    memory_abandon();
    if (!loop_was_terminated())
        revival_forget_options();
    runtime_dir_leave();
}

/* Descriptor 0 means "none" in several tables, and a complaint must never land in a file that took 2. */
static void fill_standard_descriptors(void)
{
    int fd;
    do
        fd = open("/dev/null", O_RDWR);
    while (fd >= 0 && fd <= STDERR_FILENO);
    close(fd);
}

int main(int argc, char **argv)
{
    settings_read(argc, argv);
    if (settings.revived)
        revival_detach();
    fill_standard_descriptors();
    runtime_dir_claim();
    if (settings.revived)
        runtime_dir_take_log();
    revival_exchange_options();
    loop_start();
    start_all();
    revival_succeeded();
    if (settings.claimed_fd >= 0 && chdir("/"))
        complain("cannot leave the working directory: %s", strerror(errno));
    if (settings.ready_fd >= 0) {
        runtime_dir_take_log();
        if (chdir("/") || write(settings.ready_fd, DAEMON_READY, 1) != 1)
            complain("cannot report that the daemon is ready: %s", strerror(errno));
        close(settings.ready_fd);
    }
    loop_run();
    stop_all();
    return 0;
}
