#include "daemon/pack/election.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <time.h>
#include <unistd.h>

#include "daemon/base/disk.h"
#include "protocol/statx.h"
#include "protocol/sys.h"

#define DRAFT_PREFIX "iol-draft."
#define MOST_CLAIMS 64

#define BEAT_MS 500
#define DEAD_MS 5000

/* By the server's clock and this one, which need not agree more closely. */
#define LONG_DEAD_SECONDS 3600

/* A thousand losers look at the claim less and less often. */
#define FIRST_PAUSE_MS 100
#define LONGEST_PAUSE_MS 2000

static struct shared_path claim_path(const struct election *election, int number)
{
    char name[32];
    snprintf(name, sizeof name, "iol-writer.%d", number);
    return shared_path(election->sharing, name);
}

/* Only an open makes every kind of mount ask its server. */
static int look_at(const char *path, struct iol_metadata *claim)
{
    int fd = open(path, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
    int error = fd < 0 ? errno : -iol_metadata_at(fd, "", AT_EMPTY_PATH | IOL_FROM_SERVER, claim);
    iol_close(fd);
    return error;
}

/* Waits until the claim has gone, which gives true, or its writer has proved dead. */
static bool await_writer(const char *path)
{
    struct iol_metadata seen = {0}, claim = {0};
    for (uint32_t pause_ms = FIRST_PAUSE_MS, still_ms = 0;; pause_ms = MIN(2 * pause_ms, LONGEST_PAUSE_MS)) {
        int error = look_at(path, &claim);
        if (error)
            return error == ENOENT || error == ESTALE;
        if (claim.size != seen.size || claim.mtime_ns != seen.mtime_ns)
            still_ms = 0;
        if (still_ms >= DEAD_MS || claim.mtime_ns / 1000000000 < time(NULL) - LONG_DEAD_SECONDS)
            return false;
        seen = claim;
        usleep(pause_ms * 1000);
        still_ms += pause_ms;
    }
}

/* sshfs says EPERM of a name that exists. */
static bool may_exist(int error)
{
    return error == EEXIST || error == EPERM;
}

int election_stand(struct election *election)
{
    for (election->number = 0; election->number < MOST_CLAIMS; election->number++) {
        struct shared_path path = claim_path(election, election->number);
        election->fd = open(path.text, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
        election->next_beat_ms = iol_now_ms() + BEAT_MS;
        if (election->fd >= 0)
            return 0;
        if (!may_exist(errno))
            return errno;
        if (await_writer(path.text))
            return EBUSY;
    }
    /* So many have died that the numbers must begin again. */
    election->number--;
    election_resign(election);
    return EBUSY;
}

bool election_beat_is_due(const struct election *election)
{
    return iol_time_reached(iol_now_ms(), election->next_beat_ms);
}

void election_beat(struct election *election)
{
    if (!disk_write(election->fd, ".", 1))
        fdatasync(election->fd);
    election->next_beat_ms = iol_now_ms() + BEAT_MS;
}

static void remove_drafts(const struct sharing *sharing)
{
    DIR *directory = opendir(sharing->directory);
    for (const struct dirent *entry; directory && (entry = readdir(directory));)
        if (!strncmp(entry->d_name, DRAFT_PREFIX, strlen(DRAFT_PREFIX)))
            unlinkat(dirfd(directory), entry->d_name, 0);
    if (directory)
        closedir(directory);
}

int election_begin_draft(const struct election *election, struct shared_path *path)
{
    remove_drafts(election->sharing);
    *path = shared_path(election->sharing, DRAFT_PREFIX "XXXXXX");
    return mkostemp(path->text, O_CLOEXEC);
}

/* The winner's own claim goes last, so that those who wait for it do not come upon the dead ones again. */
void election_resign(struct election *election)
{
    iol_close(election->fd);
    for (int number = 0; number <= election->number; number++)
        unlink(claim_path(election, number).text);
}
