/* `iol broadcast`. Slurm does the sending, so IO-Lite needs no listener of its own. */
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <spawn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/random.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "cache/grow.h"
#include "cli/command.h"
#include "common/fail.h"
#include "common/sharing.h"
#include "common/size.h"
#include "protocol/sys.h"

/* Of a shared directory, the most recently used. */
#define MOST_FOUND 8
#define MOST_FOUND_BYTES ((uint64_t)4 << 30)

#define UNPACK_ALL "for pack in \"$1\".*; do \"$0\" unpack \"$pack\" >/dev/null || exit; done"
#define REMOVE_ALL "rm -f -- \"$1\".*"

struct pack {
    char *path;
    struct stat status;
};

struct packs {
    struct pack *at; /* the one that matters most is first */
    uint32_t count, capacity;
};

static void add_pack(struct packs *packs, const char *directory, const char *name, const struct stat *status)
{
    char *path;
    if (!GROW(packs->at, packs->capacity, packs->count) ||
        asprintf(&path, "%s%s%s", directory, *directory ? "/" : "", name) < 0)
        fail("out of memory");
    packs->at[packs->count++] = (struct pack){path, *status};
}

static int latest_first(const void *a, const void *b)
{
    int64_t one = iol_nanoseconds(((const struct pack *)a)->status.st_mtim);
    int64_t other = iol_nanoseconds(((const struct pack *)b)->status.st_mtim);
    return (one < other) - (one > other);
}

static void keep_latest(struct packs *packs)
{
    uint32_t kept = 0;
    if (packs->count)
        qsort(packs->at, packs->count, sizeof *packs->at, latest_first);
    for (uint64_t bytes = 0; kept < packs->count && kept < MOST_FOUND; kept++)
        if ((bytes += packs->at[kept].status.st_size) > MOST_FOUND_BYTES)
            break;
    while (packs->count > kept)
        free(packs->at[--packs->count].path);
}

/* Like the daemon, it takes only what is the user's and nobody else can write. */
static void find_shared(struct packs *packs)
{
    char cwd[IOL_STABLE_PATH];
    struct sharing sharing;
    const char *problem = sharing_read(&sharing, environ, getcwd(cwd, sizeof cwd) ? cwd : "");
    if (problem || !sharing.is_invited)
        fail_usage("%s", problem ? problem : "name a pack, or set " SHARING_VARIABLE "; see 'iol broadcast --help'");
    DIR *directory = opendir(sharing.directory);
    if (!directory && errno != ENOENT)
        fail("'%s': %s", sharing.directory, strerror(errno));
    for (const struct dirent *entry; directory && (entry = readdir(directory));) {
        const char *suffix = strrchr(entry->d_name, '.');
        struct stat status;
        if (suffix && !strcmp(suffix, SHARING_SUFFIX) &&
            !fstatat(dirfd(directory), entry->d_name, &status, AT_SYMLINK_NOFOLLOW) &&
            sharing_is_private(&status, S_IWOTH))
            add_pack(packs, sharing.directory, entry->d_name, &status);
    }
    if (directory)
        closedir(directory);
    keep_latest(packs);
}

static bool succeeds(char **command)
{
    pid_t child;
    int status = 0, error = posix_spawnp(&child, command[0], NULL, NULL, command, environ);
    if (error)
        complain("cannot run '%s': %s", command[0], strerror(error));
    return !error && waitpid(child, &status, 0) == child && status == 0;
}

static bool succeeds_on_each_node(const char *nodes, char *script, char *stem)
{
    char node_count[32], task_count[32], *iol = command_sibling("bin/iol");
    snprintf(node_count, sizeof node_count, "--nodes=%s", nodes);
    snprintf(task_count, sizeof task_count, "--ntasks=%s", nodes);
    bool succeeded = succeeds((char *[]){"srun", node_count, task_count, "--ntasks-per-node=1", "--input=none",
                                         "/bin/sh", "-c", script, iol, stem, NULL});
    free(iol);
    return succeeded;
}

/* Nobody can guess it, and so nobody can have put something there first. */
static char *new_stem(void)
{
    const char *temporary = getenv("TMPDIR");
    uint64_t random;
    char *stem;
    if (getrandom(&random, sizeof random, 0) != sizeof random ||
        asprintf(&stem, "%s/iol-%016" PRIx64, temporary && *temporary == '/' ? temporary : "/tmp", random) < 0)
        fail("cannot name the packs on the nodes: %s", strerror(errno));
    return stem;
}

/* They are unpacked in the order of their names, so that a later pack's copies replace an earlier one's. */
static bool hand_out(const struct packs *packs, const char *nodes)
{
    char *stem = new_stem(), *target = or_fail(malloc(strlen(stem) + 16));
    bool whole = true;
    for (uint32_t i = 0; whole && i < packs->count; i++) {
        sprintf(target, "%s.%06" PRIu32, stem, packs->count - i);
        whole = succeeds((char *[]){"sbcast", "--preserve", "--", packs->at[i].path, target, NULL});
    }
    whole = whole && succeeds_on_each_node(nodes, UNPACK_ALL, stem);
    whole &= succeeds_on_each_node(nodes, REMOVE_ALL, stem);
    free(target);
    free(stem);
    return whole;
}

static int broadcast(int argc, char **argv)
{
    command_option(argc, argv, (const struct option[]){{0}});
    const char *nodes = getenv("SLURM_JOB_NUM_NODES");
    if (!nodes || !*nodes || strlen(nodes) > 9 || nodes[strspn(nodes, "0123456789")])
        fail_usage("this is not a Slurm job; run it in a batch script, or under salloc");
    struct packs packs = {0};
    for (char **path = argv + optind; *path; path++) {
        struct stat status;
        if (stat(*path, &status))
            fail("'%s': %s", *path, strerror(errno));
        add_pack(&packs, "", *path, &status);
    }
    if (optind == argc)
        find_shared(&packs);
    bool whole = !packs.count || hand_out(&packs, nodes);
    uint64_t bytes = 0;
    for (uint32_t i = 0; i < packs.count; i++) {
        bytes += packs.at[i].status.st_size;
        free(packs.at[i].path);
    }
    free(packs.at);
    if (whole)
        printf("handed out %" PRIu32 " packs, %s, to %s nodes\n", packs.count, size_format(bytes).text, nodes);
    else
        complain("not every node has the packs; jobs there will read what they lack from the mount");
    /* A shared directory's packs may be replaced at any moment, and that must not end a batch script. */
    return whole || optind == argc ? EXIT_SUCCESS : EXIT_FAILURE;
}

COMMAND(
    "broadcast", "hand packs out to the nodes of a Slurm job",
    "usage: iol broadcast [PACK]...\n\n"
    "Sends packs to every node of this Slurm job with sbcast, and unpacks them into each node's store, so that the\n"
    "file server sends them once. Without a PACK, it takes the most recently used ones in IOL_SHARED, and does not\n"
    "fail if there are none or they cannot be sent. They pass through TMPDIR, or /tmp, on each node.\n",
    broadcast)
