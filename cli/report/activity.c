#include "cli/report/activity.h"

const struct activity activities[IOL_ACTIVITIES] = {
    [IOL_WORKING] = {"work", "its own work", "#3d9a5f"},
    [IOL_READING] = {"read", "reading", "#2563b8"},
    [IOL_WRITING] = {"write", "writing", "#7fb2ea"},
    [IOL_OPENING] = {"open", "opening and closing", "#c8412b"},
    [IOL_STATTING] = {"stat", "stat", "#ee8a2f"},
    [IOL_MISSING] = {"missing", "missing names", "#f3c63f"},
    [IOL_LISTING] = {"list", "listing directories", "#8f5a2b"},
    [IOL_SYNCING] = {"sync", "syncing", "#16336b"},
    [IOL_NAMING] = {"other_metadata", "other metadata", "#e9b996"},
    [IOL_LOADING] = {"loader", "loading programs and libraries", "#7443a8"},
    [IOL_FAULTING] = {"fault", "page faults", "#d183c9"},
    [IOL_QUEUED] = {"queue", "waiting for a processor", "#5c6773"},
    [IOL_PIPE_READING] = {"pipe_read", "waiting on an empty pipe", "#a5ddd8"},
    [IOL_PIPE_WRITING] = {"pipe_write", "waiting on a full pipe", "#2aa5a8"},
    [IOL_IDLE] = {"idle", "other waiting", "#dfe4ea"},
};

const enum iol_activity activity_order[IOL_ACTIVITIES] = {
    IOL_WORKING, IOL_READING, IOL_WRITING,  IOL_SYNCING, IOL_OPENING,      IOL_STATTING,     IOL_MISSING, IOL_LISTING,
    IOL_NAMING,  IOL_LOADING, IOL_FAULTING, IOL_QUEUED,  IOL_PIPE_READING, IOL_PIPE_WRITING, IOL_IDLE};

uint64_t metadata_ns(const uint64_t *ns)
{
    return ns[IOL_OPENING] + ns[IOL_STATTING] + ns[IOL_MISSING] + ns[IOL_LISTING] + ns[IOL_SYNCING] + ns[IOL_NAMING];
}

uint64_t file_ns(const uint64_t *ns)
{
    return ns[IOL_READING] + ns[IOL_WRITING] + metadata_ns(ns) + ns[IOL_LOADING] + ns[IOL_FAULTING];
}

uint64_t pipe_ns(const uint64_t *ns)
{
    return ns[IOL_PIPE_READING] + ns[IOL_PIPE_WRITING];
}

uint64_t active_ns(const uint64_t *ns)
{
    return file_ns(ns) + ns[IOL_WORKING] + ns[IOL_QUEUED];
}

uint64_t all_ns(const uint64_t *ns)
{
    return active_ns(ns) + pipe_ns(ns) + ns[IOL_IDLE];
}

bool activity_is_active(enum iol_activity activity)
{
    return activity != IOL_PIPE_READING && activity != IOL_PIPE_WRITING && activity != IOL_IDLE;
}

bool activity_is_on_files(enum iol_activity activity)
{
    return activity_is_active(activity) && activity != IOL_WORKING && activity != IOL_QUEUED;
}
