/* iold: starts the parts in order, serves until told to stop, and leaves. */
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#include "common/fail.h"
#include "common/runtime_dir.h"
#include "daemon/arena/frames.h"
#include "daemon/arena/memory.h"
#include "daemon/arena/slab.h"
#include "daemon/base/loop.h"
#include "daemon/base/reader.h"
#include "daemon/base/runtime_dir.h"
#include "daemon/base/settings.h"
#include "daemon/base/watch.h"
#include "daemon/coherence/doorbell.h"
#include "daemon/coherence/markers.h"
#include "daemon/eviction/budget.h"
#include "daemon/eviction/replace.h"
#include "daemon/io/fill.h"
#include "daemon/ipc/clients.h"
#include "daemon/ipc/control.h"
#include "daemon/ipc/datagram.h"
#include "daemon/module.h"
#include "daemon/tables/buffer_refs.h"
#include "daemon/tables/handles.h"

#define REVIEW_MS 1000

struct module *modules;

static void review(void);
static struct timer reviewing = {.fire = review};

static void review(void)
{
    static uint64_t last_client_ms;
    if (clients_first() || last_client_ms < control_last_wanted_ms())
        last_client_ms = clients_first() ? loop_now_ms() : control_last_wanted_ms();
    if (!runtime_dir_intact() ||
        (settings.idle_seconds && loop_now_ms() - last_client_ms >= settings.idle_seconds * 1000ULL))
        loop_stop();
    loop_after(&reviewing, REVIEW_MS);
}

/* The caller learns that the daemon has gone when its connection ends. */
static void stop(const struct call *call)
{
    control_reply(call->connection, (struct iol_message){.op = IOL_OP_STOP}, NULL);
    loop_stop();
}

static void start_cache(void)
{
    memory_start(settings.cache_bytes);
    frames_start(settings.cache_bytes, fill_advance);
    slab_start(settings.cache_bytes, buffers_move);
    buffers_start();
    buffer_refs_start();
    files_start();
    replace_start();
    reader_start();
    fill_start();
    markers_start();
    doorbell_start(watch_start());
    budget_set_limit(settings.cache_bytes);
}

static void start_serving(void)
{
    uint32_t descriptors = handles_start();
    clients_start(descriptors / 2);
    control_serve(IOL_OP_STOP, stop);
    for (const struct module *module = modules; module; module = module->next)
        if (module->start)
            module->start();
    datagram_start();
    control_start(descriptors / 2);
    loop_after(&reviewing, REVIEW_MS);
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
    fill_standard_descriptors();
    settings_read(argc, argv);
    runtime_dir_claim();
    loop_start();
    start_cache();
    start_serving();
    if (settings.ready_fd >= 0) {
        runtime_dir_take_log();
        if (chdir("/") || write(settings.ready_fd, DAEMON_READY, 1) != 1)
            complain("cannot report that the daemon is ready: %s", strerror(errno));
        close(settings.ready_fd);
    }
    loop_run();

    for (const struct module *module = modules; module; module = module->next)
        if (module->stop)
            module->stop();
    memory_abandon();
    runtime_dir_leave();
    return 0;
}
