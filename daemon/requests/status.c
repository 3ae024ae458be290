#include "daemon/requests/status.h"

#include <unistd.h>

#include "common/escape.h"
#include "daemon/arena/frames.h"
#include "daemon/arena/memory.h"
#include "daemon/base/counts.h"
#include "daemon/base/loop.h"
#include "daemon/base/reader.h"
#include "daemon/base/runtime_dir.h"
#include "daemon/base/settings.h"
#include "daemon/base/watch.h"
#include "daemon/coherence/doorbell.h"
#include "daemon/eviction/budget.h"
#include "daemon/eviction/replace.h"
#include "daemon/io/donations.h"
#include "daemon/io/fill.h"
#include "daemon/io/write_behind.h"
#include "daemon/ipc/clients.h"
#include "daemon/ipc/control.h"
#include "daemon/ipc/datagram.h"
#include "daemon/managers/jobs.h"
#include "daemon/managers/overview.h"
#include "daemon/managers/pinning.h"
#include "daemon/managers/references.h"
#include "daemon/managers/rulebook.h"
#include "daemon/requests/problems.h"
#include "daemon/sizing/sizing.h"
#include "daemon/stable/stable.h"
#include "daemon/store/state.h"
#include "daemon/tables/handles.h"
#include "daemon/tier/batches.h"

static uint64_t started_ms;

/* The answer reflects everything that happened before the question. */
static void catch_up(void)
{
    datagram_receive();
    references_drain();
    doorbell_catch_up();
    jobs_sweep();
    while (buffers_reclaim())
        continue;
}

void status_read_gauges(void)
{
    COUNT(CACHE_LIMIT_BYTES) = budget_limit();
    COUNT(CACHE_BYTES) = buffers_occupied_bytes();
    COUNT(ARENA_BYTES) = frames_committed_bytes();
    COUNT(TIER_BYTES) = batches_memory_bytes();
    COUNT(SPILL_BYTES) = batches_spilled_bytes();
    COUNT(STORE_BYTES) = store_bytes(batches_spilled_bytes());
    COUNT(STORE_LIMIT_BYTES) = store_limit();
    COUNT(STORE_MEMORY_BYTES) = store_memory_bytes();
    COUNT(PINNED_BYTES) = files_pinned_bytes();
    COUNT(PIN_LIMIT_BYTES) = replace_pin_limit();
    COUNT(FILES) = files_count();
    COUNT(OPEN_FILES) = handles_count();
    COUNT(WATCHES) = watch_count();
    COUNT(CLIENTS) = clients_count();
    stable_read_gauges();
    COUNT(JOURNALS) = write_behind_journals();
}

void status_serve(const struct call *call)
{
    catch_up();
    json_t *answer = json_pack("{s:i, s:s, s:i, s:o, s:I, s:s, s:b, s:b, s:b, s:b}", "pid", getpid(), "version",
                               IOL_VERSION, "protocol", IOL_PROTOCOL, "folder", escape_json(runtime_dir_path),
                               "uptime_seconds", (json_int_t)(loop_now_ms() - started_ms) / 1000, "coherence",
                               settings.coherence_open ? "open" : "strict", "huge_pages",
                               !IOL_LOAD(tables.header->small_pages), "doorbell", doorbell_works(), "io_uring",
                               reader_uses_uring(), "filling", !fill_idle() || stable_busy() || !donations_idle());
    sizing_report(answer);
    rulebook_report(answer);
    overview_report(answer);
    write_behind_report(answer);
    store_report(answer);
    problems_report(answer);
    status_read_gauges();

    uint64_t live[IOL_COUNTERS] = {0};
    clients_add_counters(live);
    for (int i = IOL_FIRST_COUNTER; i < IOL_COUNTERS; i++)
        json_object_set_new(answer, iol_counter_table[i].key,
                            json_integer((json_int_t)((counts[i] + live[i]) & INT64_MAX)));
    control_reply_json(call->connection, answer);
}

static const char *coherence_of(const struct file *file)
{
    static const char *const names[] = {
        [IOL_TRUST_WATCHED] = "watched", [IOL_TRUST_CHECKED] = "checked", [IOL_TRUST_OPEN] = "close-to-open"};
    return names[file->trust];
}

/* One file at a time, since a tree of them all would take more memory than the daemon may. */
static bool print_files(FILE *to, void *context)
{
    (void)context;
    const char *separator = "";
    bool printed = fputs("{\"files\":[", to) >= 0;
    for (uint32_t id = 1; printed && id < files_peak(); id++) {
        const struct file *file = files_at(id);
        if (!file || !file->resident_bytes)
            continue;
        json_t *entry =
            json_pack("{s:o, s:I, s:I, s:s, s:I, s:I}", "path", escape_json(file->path ? file->path : ""), "size",
                      (json_int_t)file->size, "resident_bytes", (json_int_t)file->resident_bytes, "coherence",
                      coherence_of(file), "device", (json_int_t)file->device, "inode", (json_int_t)file->inode);
        pinning_describe(file, entry);
        overview_describe(file, entry);
        printed = entry && fputs(separator, to) >= 0 && json_dumpf(entry, to, JSON_COMPACT) == 0;
        json_decref(entry);
        separator = ",";
    }
    return printed && fputs("]}", to) >= 0;
}

void status_serve_list(const struct call *call)
{
    catch_up();
    control_reply_printed(call->connection, print_files, NULL);
}

void status_start(void)
{
    started_ms = loop_now_ms();
}
