#include "daemon/base/problems.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/escape.h"
#include "daemon/base/loop.h"

#define REMEMBERED_MS 600000

#define THEN_RESTART ", and run 'iol daemon stop'."

static const struct {
    const char *cause, *remedy;
} words[PROBLEMS] = {
    [PROBLEM_HUNG_MOUNT] = {"a mount does not answer", "Look at its server. The other mounts are still served."},
    [PROBLEM_NO_STORE] = {"there is no store, so files are read from their mounts",
                          "Set IOL_STORE to a directory of your own on a local disk" THEN_RESTART},
    [PROBLEM_SHARED_STORE] = {"IOL_STORE is on a shared filesystem, where nodes would spoil each other's copies, so it "
                              "is not used",
                              "Set IOL_STORE to a directory on a local disk" THEN_RESTART},
    [PROBLEM_NOEXEC_STORE] = {"the store is on a noexec mount, so programs and libraries are loaded from their mounts",
                              "Set IOL_STORE to a directory on a local disk that allows execution" THEN_RESTART},
    [PROBLEM_MEMORY_STORE] = {"the store is in memory, so it is small and does not outlast a reboot",
                              "If this machine has a local disk, set IOL_STORE to a directory on it" THEN_RESTART},
    [PROBLEM_NO_INOTIFY] = {"the daemon can get no inotify instance, so stable trees are not served",
                            "End programs that watch files, or have fs.inotify.max_user_instances raised."},
    [PROBLEM_NO_WATCHES] = {"inotify watches ran out, so some directories were left to their mounts",
                            "End programs that watch files, or have fs.inotify.max_user_watches raised."},
    [PROBLEM_DEAF_WATCH] =
        {"a mount does not keep watches, so what programs outside IO-Lite change on this machine is "
         "seen up to 3 s late, and names are checked that often",
         "Run those programs under IO-Lite too, or lengthen the time for which the mount keeps directories."},
    [PROBLEM_NO_TABLE] = {"the daemon has no memory for its table of names, so stable trees are not served",
                          "Raise 'ulimit -v' and 'ulimit -f'" THEN_RESTART},
    [PROBLEM_FEW_THREADS] = {"the daemon could not start a thread, so fewer files were fetched at once",
                             "Run fewer processes, or raise 'ulimit -u'."},
    [PROBLEM_ADDRESS_SPACE] = {"a process's 'ulimit -v' leaves too little room for this daemon's memory, so it is not "
                               "served",
                               "Raise it, or run 'iol daemon stop': a daemon that starts under a limit of 1 GiB or "
                               "more sizes itself to fit, unless it is given --cache-size."},
    [PROBLEM_OTHER_PRIVILEGES] =
        {"a process has other groups or privileges than the daemon, or mounts that the daemon "
         "cannot see, so it is not served",
         "Give it an IOL_DIR of its own, or run 'iol daemon stop' if your groups have changed."},
    [PROBLEM_OTHER_MOUNT] =
        {"a process in a container has other mounts than the daemon at a tree's path, so the tree is "
         "not served there",
         "Bind the tree at the path that it has outside, or give the container an IOL_DIR of its own."},
    [PROBLEM_HIDDEN_STORE] = {"a process in a container cannot see the store, so it reads files from their mounts",
                              "Bind the store's directory into the container, at the same path."},
    [PROBLEM_SHARED_UNWRITABLE] = {"a pack could not be written to IOL_SHARED, so new nodes start slowly",
                                   "See that you may write there and have room, or raise IOL_SHARED_SIZE."},
    [PROBLEM_SHARED_NOT_PRIVATE] =
        {"files in the shared directory are not yours alone, so they are not used",
         "Set IOL_SHARED to a directory of your own, on a mount that keeps owners and modes."},
};

static struct event {
    uint64_t last_ms; /* 0 if it has never happened */
    char *path;
} events[PROBLEMS];

const char *problem_cause(enum problem problem)
{
    return words[problem].cause;
}

const char *problem_remedy(enum problem problem)
{
    return words[problem].remedy;
}

/* Of one kind, only the latest is kept. */
void problems_note(enum problem problem, const char *path)
{
    free(events[problem].path);
    events[problem] = (struct event){loop_now_ms(), path ? strdup(path) : NULL};
}

static json_t *describe(enum problem problem, const char *path, const char *detail)
{
    char cause[512];
    snprintf(cause, sizeof cause, "%s%s%s", words[problem].cause, detail ? ": " : "", detail ? detail : "");
    return json_pack("{s:o, s:s, s:o*}", "cause", escape_json(cause), "remedy", words[problem].remedy, "path",
                     path ? escape_json(path) : NULL);
}

void problems_add(json_t *list, enum problem problem, const char *path, const char *detail)
{
    json_array_append_new(list, describe(problem, path, detail));
}

json_t *problems_recent(void)
{
    json_t *list = json_array();
    for (enum problem problem = 0; problem < PROBLEMS; problem++) {
        uint64_t age_ms = loop_now_ms() - events[problem].last_ms;
        if (!events[problem].last_ms || age_ms >= REMEMBERED_MS)
            continue;
        json_t *entry = describe(problem, events[problem].path, NULL);
        json_object_set_new(entry, "seconds_ago", json_integer((json_int_t)age_ms / 1000));
        json_array_append_new(list, entry);
    }
    return list;
}
