#include "daemon/base/bulletin.h"

#include <assert.h>
#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/fail.h"
#include "daemon/base/runtime_dir.h"

#define FREE_ATTACHES 8

static struct iol_bulletin *bulletin; /* NULL where the tables are used without a daemon */
static int bulletin_fd;
static uint32_t files_in_slot[IOL_PRESENCE_SLOTS][IOL_PRESENCE_KINDS]; /* how many files of each kind share a slot */
static uint32_t warmed_files;

/* A store into a hole on a full filesystem would be a SIGBUS, here or in a client, so zeros are written. */
static bool fill_with_zeros(void)
{
    static char zeros[IOL_BULLETIN_BYTES];
    errno = ENOSPC;
    return pwrite(bulletin_fd, zeros, sizeof zeros, 0) == sizeof zeros;
}

void bulletin_start(void)
{
    bulletin_fd = openat(runtime_dir_fd, IOL_BULLETIN_NAME, O_RDWR | O_CREAT | O_NOFOLLOW | O_CLOEXEC, 0600);
    bulletin = bulletin_fd >= 0 && fill_with_zeros()
                   ? mmap(NULL, IOL_BULLETIN_BYTES, PROT_READ | PROT_WRITE, MAP_SHARED, bulletin_fd, 0)
                   : MAP_FAILED;
    if (bulletin == MAP_FAILED)
        fail("cannot make '%s' in IOL_DIR '%s': %s", IOL_BULLETIN_NAME, runtime_dir_path, strerror(errno));
}

void bulletin_stop(void)
{
    bulletin->alerts = IOL_ALERT_CLOSED;
}

bool bulletin_intact(void)
{
    struct stat status;
    return fstat(bulletin_fd, &status) == 0 && status.st_nlink > 0;
}

bool bulletin_has_readers(void)
{
    return flock(bulletin_fd, LOCK_EX | LOCK_NB) || flock(bulletin_fd, LOCK_UN);
}

void bulletin_show_journals(bool any)
{
    bulletin->alerts = any ? IOL_ALERT_JOURNALS : 0;
}

void bulletin_move_file(uint64_t device, uint64_t inode, enum iol_presence from, enum iol_presence to)
{
    uint32_t slot = iol_presence_slot(device, inode), *files = files_in_slot[slot];
    assert(from == IOL_NOT_PRESENT || files[from]);
    files[from] -= from != IOL_NOT_PRESENT;
    files[to] += to != IOL_NOT_PRESENT;
    enum iol_presence highest = IOL_PRESENCE_KINDS - 1;
    while (highest != IOL_NOT_PRESENT && !files[highest])
        highest--;
    warmed_files += (to == IOL_PRESENT_WARMED) - (from == IOL_PRESENT_WARMED);
    if (!bulletin)
        return;
    IOL_STORE(bulletin->presence[slot], highest);
    /* Every read looks at the alerts, which share its cache line. */
    if (IOL_LOAD(bulletin->any_warmed) != (warmed_files > 0))
        IOL_STORE(bulletin->any_warmed, warmed_files > 0);
}

void bulletin_grant_attaches(void)
{
    if (IOL_LOAD(bulletin->free_attaches) != FREE_ATTACHES)
        IOL_STORE(bulletin->free_attaches, FREE_ATTACHES);
}

void bulletin_clear_rules(void)
{
    bulletin->stem_count = 0;
}

/* The longest run of plain characters. What follows a bracket is passed over, since it takes parsing to tell. */
static const char *longest_stem(const char *glob, size_t *length)
{
    const char *longest = glob;
    *length = 0;
    for (const char *run = glob; *run && *run != '['; run += *run && *run != '[') {
        size_t plain = strcspn(run, "*?[\\");
        if (plain > *length) {
            longest = run;
            *length = plain;
        }
        run += plain;
    }
    return longest;
}

void bulletin_add_rule(const char *glob)
{
    size_t length;
    const char *stem = longest_stem(glob, &length);
    uint32_t count = bulletin->stem_count;
    /* With no room left, an empty stem stands for every rule. */
    if (count >= IOL_RULE_STEMS) {
        bulletin->stems[0][0] = '\0';
        return;
    }
    memset(bulletin->stems[count], 0, IOL_RULE_STEM_BYTES);
    memcpy(bulletin->stems[count], stem, length < IOL_RULE_STEM_BYTES ? length : IOL_RULE_STEM_BYTES);
    bulletin->stem_count = count + 1;
}
