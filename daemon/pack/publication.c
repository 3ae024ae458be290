#include "daemon/pack/publication.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <unistd.h>

#include "daemon/base/container_of.h"
#include "daemon/pack/coverage.h"

/* Beyond this, a pack says only which parts were used. */
#define LARGEST_PACK ((uint64_t)2 << 30)
#define TAR_ENDING (3 * (uint64_t)TAR_BLOCK)

#define MOST_RIVALS 3
#define MOST_ELECTIONS 4

/* In hundredths; see coverage.h. A pack that another command has just made is not redone for a little more. */
#define MOST_STALE 3
#define MOST_ABSENT 10
#define MOST_ABSENT_FROM_NEW 25
#define NEW_SECONDS 3600

/* The jobs of an array each have something of their own, and one pack for all of them is enough. */
#define MOST_ABSENT_FROM_WINNER 60

/* The packs most like this one, and which of them it would replace. */
struct rivals {
    struct profile_label labels[MOST_RIVALS];
    bool is_replaced[MOST_RIVALS];
    uint32_t count;
};

static uint64_t likeness(const struct profile_label *ours, const struct profile_label *theirs)
{
    uint64_t kinship = theirs->command == ours->command ? 4 * LABEL_LANDMARKS : theirs->program == ours->program;
    uint64_t score = kinship + 2 * (uint64_t)label_common_landmarks(ours, theirs);
    return score ? score << 32 | theirs->made : 0;
}

static int most_alike_first(const void *a, const void *b, void *ours)
{
    return (likeness(ours, a) < likeness(ours, b)) - (likeness(ours, a) > likeness(ours, b));
}

static struct rivals find_rivals(struct publication *publication)
{
    struct rivals rivals = {0};
    struct shared_labels labels = shared_list(&publication->sharing);
    if (labels.count)
        qsort_r(labels.at, labels.count, sizeof *labels.at, most_alike_first, &publication->label);
    for (uint32_t i = 0; i < MIN(labels.count, MOST_RIVALS) && likeness(&publication->label, &labels.at[i]); i++)
        rivals.labels[rivals.count++] = labels.at[i];
    free(labels.at);
    return rivals;
}

static uint32_t most_absent(const struct profile_label *ours, const struct profile_label *theirs, bool has_lost)
{
    bool is_new = (int64_t)theirs->made + NEW_SECONDS > ours->made;
    if (is_new && has_lost)
        return MOST_ABSENT_FROM_WINNER;
    return is_new && theirs->command != ours->command ? MOST_ABSENT_FROM_NEW : MOST_ABSENT;
}

static bool is_needed(struct publication *publication, struct rivals *rivals, bool has_lost)
{
    const struct catalog *ours = &publication->writer.catalog;
    bool is_covered = false;
    *rivals = find_rivals(publication);
    for (uint32_t i = 0; !is_covered && i < rivals->count; i++) {
        struct catalog theirs = {0};
        FILE *file = shared_open(&publication->sharing, &rivals->labels[i], &theirs);
        rivals->is_replaced[i] = rivals->labels[i].command == publication->label.command;
        if (file) {
            struct coverage coverage = coverage_of(ours, &theirs);
            is_covered = coverage.stale <= MOST_STALE &&
                         coverage.absent <= most_absent(&publication->label, &rivals->labels[i], has_lost);
            rivals->is_replaced[i] |= !is_covered && coverage_of(&theirs, ours).absent <= MOST_ABSENT;
            fclose(file);
        }
        catalog_free(&theirs);
    }
    return !is_covered;
}

/* What has been written is flushed with each beat, or closing the draft could take long enough to look like death. */
static bool takes_frame(struct pack_writer *writer, const struct packed_frame *frame)
{
    struct publication *publication = container_of(writer, struct publication, writer);
    if (election_beat_is_due(&publication->election)) {
        fdatasync(fileno(publication->draft.file));
        election_beat(&publication->election);
    }
    return (uint64_t)ftello(publication->draft.file) + frame->length + frame->length / 64 + TAR_ENDING <=
           publication->room;
}

static int fill_draft(struct publication *publication, int fd)
{
    /* A pack may hold what others cannot read, and no node would take one that they could write. */
    bool is_private = shared_is_private(fd, publication->writer.without_bytes ? S_IWOTH : S_IROTH | S_IWOTH);
    FILE *file = publication->draft.file = is_private ? fdopen(fd, "w") : NULL;
    if (!file) {
        close(fd);
        return is_private ? ENOMEM : EPERM;
    }
    publication->room = MIN(publication->sharing.limit, LARGEST_PACK);
    publication->writer.takes_frame = takes_frame;
    int error = !pack_writer_write(&publication->writer, &publication->draft) ? EIO
                : (uint64_t)ftello(file) > publication->room                  ? EFBIG
                                                                              : 0;
    election_beat(&publication->election);
    return fclose(file) && !error ? errno : error;
}

static int write_pack(struct publication *publication, const struct rivals *rivals)
{
    const struct sharing *sharing = &publication->sharing;
    struct shared_path draft;
    int fd = election_begin_draft(&publication->election, &draft);
    if (fd < 0)
        return errno;
    int error = fill_draft(publication, fd);
    if (!error && rename(draft.text, shared_pack_path(sharing, &publication->label).text))
        error = errno;
    if (error) {
        unlink(draft.text);
        return error;
    }
    for (uint32_t i = 0; i < rivals->count; i++)
        if (rivals->is_replaced[i] && memcmp(&rivals->labels[i], &publication->label, sizeof publication->label) != 0)
            unlink(shared_pack_path(sharing, &rivals->labels[i]).text);
    shared_trim(sharing, &publication->label);
    publication->is_written = true;
    return 0;
}

/* The winner looks again: another may have finished since, and making the claim has renewed the mount's listing. */
static int try_once(struct publication *publication, bool has_lost)
{
    struct rivals rivals;
    if (!is_needed(publication, &rivals, has_lost))
        return 0;
    int error = has_lost ? 0 : shared_make(&publication->sharing);
    if (error || (error = election_stand(&publication->election)))
        return error;
    if (is_needed(publication, &rivals, has_lost))
        error = write_pack(publication, &rivals);
    election_resign(&publication->election);
    return error;
}

void publication_run(struct publication *publication)
{
    publication->election.sharing = &publication->sharing;
    if (!pack_writer_parse(&publication->writer, &publication->draft))
        return;
    int error = try_once(publication, false);
    for (int elections = 1; error == EBUSY && elections < MOST_ELECTIONS; elections++)
        error = try_once(publication, true);
    publication->error = error == EBUSY ? 0 : error;
}
