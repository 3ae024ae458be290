/* `iol pack`. It owns the unfinished file, which is removed however the command ends, short of SIGKILL. */
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/client/pack_call.h"
#include "cli/client/slow_path.h"
#include "cli/command.h"
#include "common/fail.h"
#include "common/mounts.h"

#define MOST_PATHS 256

struct selection {
    struct mounts mounts;
    const char *paths[MOST_PATHS];
    size_t count;
};

static char *volatile unfinished;

static void remove_unfinished(void)
{
    if (unfinished)
        unlink(unfinished);
}

static void interrupted(int number)
{
    remove_unfinished();
    signal(number, SIG_DFL);
    raise(number);
}

static bool covers(const struct selection *selection, const char *above, const char *path)
{
    return path_within(path, above) && mounts_find(&selection->mounts, above) == mounts_find(&selection->mounts, path);
}

static void select_path(struct selection *selection, const char *path)
{
    size_t kept = 0;
    if (!mounts_find(&selection->mounts, path)->remote)
        return;
    for (size_t i = 0; i < selection->count; i++)
        if (covers(selection, selection->paths[i], path))
            return;
    for (size_t i = 0; i < selection->count; i++)
        if (!covers(selection, path, selection->paths[i]))
            selection->paths[kept++] = selection->paths[i];
    if (kept == MOST_PATHS)
        fail_usage("a pack takes at most %d paths; name a directory above them", MOST_PATHS);
    selection->paths[kept] = path;
    selection->count = kept + 1;
}

/* Returns the canonical path, which the selection refers to. */
static char *select_typed(struct selection *selection, const char *typed)
{
    if (access(typed, F_OK))
        fail("'%s': %s", typed, strerror(errno));
    char *path = slow_path(typed, true);
    if (!path || !mounts_find(&selection->mounts, path))
        fail("'%s' is not on a slow mount, so nothing under it is stored", typed);
    if (strchr(path, ':'))
        fail("'%s' has a colon in it; name a directory above it", path);
    select_path(selection, path);
    for (uint32_t i = 0; i < selection->mounts.count; i++)
        if (path_within(selection->mounts.items[i].point, path))
            select_path(selection, selection->mounts.items[i].point);
    return path;
}

/* The text of IOL_OP_PACK. Free it. */
static char *describe(char **typed, size_t count, size_t *length)
{
    struct selection selection = {0};
    char **canonical = or_fail(calloc(count, sizeof *canonical)), *text;
    mounts_read(&selection.mounts);
    for (size_t i = 0; i < count; i++)
        canonical[i] = select_typed(&selection, typed[i]);

    FILE *to = or_fail(open_memstream(&text, length));
    for (size_t i = 0; i < selection.count; i++) {
        char *tree = slow_path_tree(selection.paths[i]);
        fprintf(to, "%s%s", i ? ":" : "", tree);
        free(tree);
    }
    for (size_t i = 0; i < selection.count; i++)
        fprintf(to, "%c%s", 0, selection.paths[i]);
    if (fclose(to))
        fail("out of memory");
    if (*length > IOL_MAX_TEXT)
        fail_usage("the paths may come to about %d bytes; name a directory above them", IOL_MAX_TEXT / 2);
    while (count)
        free(canonical[--count]);
    free(canonical);
    mounts_free(&selection.mounts);
    return text;
}

/* It stays private, like the store, since it may hold files that others cannot read. */
static int begin_output(const char *output)
{
    struct stat status;
    char *path;
    if (!lstat(output, &status) && !S_ISREG(status.st_mode))
        fail("cannot make '%s': it exists, and is not a regular file", output);
    if (asprintf(&path, "%s.XXXXXX", output) < 0)
        fail("out of memory");
    int fd = mkostemp(path, O_CLOEXEC);
    if (fd < 0)
        fail("cannot make '%s': %s", output, strerror(errno));
    unfinished = path;
    atexit(remove_unfinished);
    for (const int *number = (const int[]){SIGHUP, SIGINT, SIGTERM, 0}; *number; number++)
        if (signal(*number, interrupted) == SIG_IGN)
            signal(*number, SIG_IGN);
    return fd;
}

static int pack(int argc, char **argv)
{
    const char *output = NULL;
    while (command_option(argc, argv, (const struct option[]){{"output", required_argument, NULL, 'o'}, {0}}) != -1)
        output = optarg;
    if (!output || !*output || !strcmp(output, "-"))
        fail_usage("no file given for --output; see 'iol pack --help'");
    if (optind == argc)
        fail_usage("no path given; see 'iol pack --help'");
    size_t length;
    char *text = describe(argv + optind, argc - optind, &length);
    int fd = begin_output(output);
    struct iol_message reply = pack_call(IOL_OP_PACK, output, fd, text, length);
    free(text);
    if (close(fd) || rename(unfinished, output))
        fail("cannot make '%s': %s", output, strerror(errno));
    free(unfinished);
    unfinished = NULL;
    pack_print("packed", &reply);
    if (reply.packed.left_out)
        complain("left out %u copies that were made just after their files changed; run the job again, and then pack",
                 reply.packed.left_out);
    return EXIT_SUCCESS;
}

COMMAND("pack", "save the cached part of stable trees in one file",
        "usage: iol pack --output FILE PATH...\n\n"
        "Saves what is cached under these paths of slow mounts: copies, names, attributes, and what each command\n"
        "used. 'iol unpack' then gives another machine all of it in one large read. To choose what is cached, first\n"
        "run the job with --stable, or 'iol warm --stable'.\n\n"
        "  --output FILE  the pack, a tar archive of mode 600. It is replaced only when the new one is complete\n",
        pack)
