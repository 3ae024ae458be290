/*
 * Stable trees, as a job states them and asks about them. The table that answers is in protocol/names.h.
 *
 *   IOL_STABLE       the trees; see protocol/trees.h
 *   IOL_STABLE_JOB   "ID MAX_AGE [AGES]", where the one age, in nanoseconds, is for the trees that AGES do not
 *                    cover. Without it, each process is a job
 *
 * The id holds no time: the daemon says when the job began, as daemon/managers/jobs.h tells.
 */
#ifndef PROTOCOL_STABLE_H
#define PROTOCOL_STABLE_H

#include "protocol/message.h"
#include "protocol/trees.h"

#define IOL_STABLE_VARIABLE "IOL_STABLE"
#define IOL_STABLE_JOB_VARIABLE "IOL_STABLE_JOB"

/* With their terminators. A longer path goes to the mount, and a longer list of trees is refused. */
#define IOL_STABLE_PATH 1024
#define IOL_STABLE_TREES 4096
#define IOL_STABLE_AGES 2048

/* What a caller needs to know of a path, besides its attributes. */
enum iol_want {
    IOL_WANT_NOFOLLOW = 1 << 0, /* of a final symbolic link itself */
    IOL_WANT_LISTING = 1 << 1,
    IOL_WANT_COPY = 1 << 2,    /* a small file is fetched while the caller waits; a large one is stored as it is read */
    IOL_WANT_WHOLE = 1 << 3,   /* with COPY: a large file is fetched too, for the next time */
    IOL_WANT_EXECUTE = 1 << 4, /* these three are access(2)'s X_OK, W_OK and R_OK, shifted */
    IOL_WANT_WRITE = 1 << 5,
    IOL_WANT_READ = 1 << 6,
    IOL_WANT_WAIT = 1 << 7, /* with WHOLE: the answer waits for the copy, however long that takes */
    IOL_WANT_PASSAGE =
        1 << 8, /* not the attributes after all, so a directory that has only gained or lost names will do */
    IOL_WANT_AHEAD = 1 << 9, /* nobody will use the answer now, so the last name needs no watch of its own */
    IOL_WANT_CODE = 1 << 10, /* with COPY: the loader asks, and takes a complete copy of any size */
    IOL_WANT_ALL = 1 << 11,  /* with COPY: all will be read, so a file that can have a stand-in counts as small */
    IOL_WANTS = (1 << 12) - 1
};
_Static_assert(IOL_WANTS == 2 * IOL_WANT_ALL - 1, "every want is in the set");

/* In place of wants in a client's ring: the entry's check will soon be too old. */
#define IOL_WANT_RENEWAL (1 << 20)

#define IOL_WANT_ACCESS_SHIFT 4
#define IOL_WANT_ACCESS (IOL_WANT_EXECUTE | IOL_WANT_WRITE | IOL_WANT_READ)

enum iol_outcome {
    IOL_PATH_OUTSIDE, /* not in a stable tree: ask the kernel */
    IOL_PATH_MOUNT,   /* in one, but only the mount can answer: ask the kernel, and count it */
    IOL_PATH_MISSING, /* ENOENT */
    IOL_PATH_FOUND,   /* with IOL_WANT_COPY, a file that has no copy is still found */
    IOL_PATH_UNKNOWN, /* the table lacks something that the daemon can find out; never in a reply */
};

/* In `resolved.flags` of a reply. */
#define IOL_RESOLVED_EXECUTABLE 1 /* the tree's mount and the store's both allow PROT_EXEC */
#define IOL_RESOLVED_FETCHED 2    /* the copy was made while the caller waited */

/* The text of a reply that has a copy to give. */
struct iol_copy_paths {
    char copy[IOL_STABLE_PATH];
    char original[IOL_STABLE_PATH]; /* canonical */
};

/* Added to a name's count of changes where it may have come to mean another file. */
#define IOL_CHANGE_OF_IDENTITY (1U << 24)

struct iol_stable_job {
    uint64_t id;      /* 0 for a process that is a job of its own */
    int64_t began_ns; /* when this process did */
    char ages[IOL_STABLE_AGES];
    char trees[IOL_STABLE_TREES];
};

/* From the two variables, of which the second may be NULL. False if they name no tree, or too many. */
bool iol_stable_job_read(struct iol_stable_job *job, const char *trees, const char *text);

/* The kernel's limit on process ids. */
#define IOL_PID_BITS 22

/* For a job that begins at that time. `leader` is the process that it lives as long as, or 0. */
uint64_t iol_job_id(int64_t began_ns, int leader);

static inline int iol_job_leader(uint64_t id)
{
    return (int)(id % (1U << IOL_PID_BITS));
}

/* The id in the text of IOL_STABLE_JOB, which may be NULL; or 0. */
uint64_t iol_job_id_in(const char *text);

#define IOL_STABLE_JOB_TEXT 48

/* Writes IOL_STABLE_JOB for a new job, and returns its id. */
uint64_t iol_stable_job_format(char text[IOL_STABLE_JOB_TEXT], int leader, int64_t max_age_ns);

/*
 * Writes `directory`/`path`, where `directory` is canonical, as from getcwd, and may be `joined` itself. Leading dots
 * of `path` are resolved, which is exact for such a directory. False if it does not fit.
 */
bool iol_stable_join(char joined[IOL_STABLE_PATH], const char *directory, const char *path);

/* CLOCK_BOOTTIME, which neither steps nor stops. */
int64_t iol_boot_ns(void);

/* That clock when this was first called, which is as the process starts. */
int64_t iol_process_began_ns(void);

/* Is added to that, in a daemon whose clock a test has moved. */
extern __attribute__((visibility("hidden"))) _Atomic int64_t iol_clock_shift_ns;

/*
 * A hash of all that decides where this thread's paths lead and what it may open: its mount namespace, root, user and
 * groups. The daemon can look at the mount on behalf of those whose view is its own. 0 if it cannot be told.
 */
uint64_t iol_stable_view(void);

/* The part of that which outlasts a reboot: the user and the groups. */
uint64_t iol_stable_credentials(void);

#endif
