/*
 * A description is admitted when
 *
 *   the user asked     for a policy, a trace or a report, by a rule, or with IOL_ADMIT=all
 *   a read is slow     the file is remote, or the page cache lacks it, and more than a peek is wanted
 *   hits would repay   the cache has the file, and enough reads are to come to pay for attaching
 *   it has earned it   small reads of the file recur, in this process or across several
 */
#include "libiol/fd/admission.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

#include "libiol/fd/sentinels.h"
#include "libiol/fd/write_behind.h"
#include "libiol/names/attachment.h"
#include "libiol/session/job_stats.h"
#include "libiol/session/session.h"
#include "protocol/filesystem.h"
#include "protocol/sys.h"

/* What a hit saves and what attaching must save, taken low and high so that they hold where system calls are cheap. */
#define SAVED_NS_PER_READ 350
#define BYTES_PER_SAVED_NS 32
#define REPAYING_NS 600000

#define PEEK_BYTES 4096
#define LONGEST_PEEK 8192

#define READS_PER_REVIEW 256
#define LEAST_BYTES_PER_REVIEW (128 << 10)
#define MOST_BYTES_PER_REVIEW (8 << 20)

#define SMALL_READ 8192
#define TINY_READ 512 /* so many to a block that the first pass repays its copy */
#define EARNING_READS 4096
#define MOST_EARNING_READS 65536

#define LARGE_FILE (1 << 20)
#define COLD_FILES_TO_ATTACH 32
#define PAST_READ_AHEAD (16 << 20)
#define COLD_STRETCH (4 * IOL_BLOCK)

/* Asking the kernel about a file costs a tenth of reading a small one, so after a run of dull files it is sampled. */
#define DULL_RUN 32
#define SAMPLING 32

/* A look at its start, the rest, and its end. However much they ask for, they do not show that a file is large. */
#define READS_OF_SMALL_FILE 3

#define LONGEST_PATH 1024

struct review {
    struct iol_description *description;
    struct iol_bulletin *bulletin;
    int fd;
    uint64_t offset, length, size;
    uint32_t reads, new_reads; /* before this one: in all, and since the last review */
    uint64_t bytes;
    bool sequential;
};

bool (*_Atomic iol_admission_veto)(void);

static _Atomic uint32_t dull_files, cold_files;

/* Now, because the program may clear its environment. */
__attribute__((constructor(101))) static void read_setting(void)
{
    const char *setting = secure_getenv("IOL_ADMIT"), *job = secure_getenv("IOL_JOB");
    iol_admits_all = (setting && *setting ? strcasecmp(setting, "all") == 0 : iol_job_stats_wanted()) || (job && *job);
}

static uint64_t clamp(uint64_t value, uint64_t least, uint64_t most)
{
    return value < least ? least : value > most ? most : value;
}

/*
 * True while a program may want only a header or a line, `bytes` being the total with the read that follows `reads`
 * others. So far the kernel's read-ahead stays within the first block; after that it would keep ahead of the cache.
 */
static bool is_peek(uint32_t reads, uint64_t bytes)
{
    return reads < READS_PER_REVIEW && bytes <= (reads ? PEEK_BYTES : LONGEST_PEEK);
}

static bool is_attached(void)
{
    return IOL_LOAD(iol_current_session);
}

static enum iol_presence presence_of(const struct review *review)
{
    const struct iol_source *source = &review->description->source;
    if (!review->bulletin)
        return IOL_NOT_PRESENT;
    return IOL_LOAD(review->bulletin->presence[iol_presence_slot(source->device, source->inode)]);
}

/* Whoever warms a file expects hits, and a few attaches for each job cost about what starting it did. */
static bool takes_free_attach(struct iol_bulletin *bulletin)
{
    return IOL_LOAD(bulletin->free_attaches) > 0 && bulletin->free_attaches-- > 0;
}

static bool may_have_rule(const struct review *review)
{
    uint32_t count = IOL_ACQUIRE(review->bulletin->stem_count);
    if (!count)
        return false;
    char link[48], path[LONGEST_PATH];
    iol_append_number(stpcpy(link, "/proc/thread-self/fd/"), review->fd);
    long length = IOL_SYS(readlinkat, AT_FDCWD, link, path, sizeof path);
    if (length < 0 || length == sizeof path)
        return true;
    for (uint32_t i = 0; i < count && i < IOL_RULE_STEMS; i++) {
        const char *stem = review->bulletin->stems[i];
        if (memmem(path, length, stem, strnlen(stem, IOL_RULE_STEM_BYTES)))
            return true;
    }
    return false;
}

static enum iol_residency residency_at(const struct review *review, uint64_t offset, uint64_t length)
{
    if (offset >= review->size)
        return IOL_RESIDENT_ALL;
    length = clamp(length, 1, review->size - offset);
    return iol_residency(review->fd, offset, length, offset + length - 1);
}

/* Reclaim takes single pages out of a warm file. Those are no reason to copy all the rest. */
static bool is_cold_from(const struct review *review, uint64_t offset)
{
    return residency_at(review, offset, IOL_BLOCK) != IOL_RESIDENT_ALL &&
           residency_at(review, offset + IOL_BLOCK, COLD_STRETCH) == IOL_RESIDENT_NONE;
}

/* A small file that is cold for the second time is one that the page cache does not keep. */
static bool was_cold_before(const struct iol_source *source)
{
    struct iol_session *session = iol_session();
    uint32_t bit = iol_identity_hash(source->device, source->inode) % IOL_SEEN_BITS;
    if (!session)
        return false;
    if (IOL_LOAD(session->tables.seen[bit / 8]) & 1 << bit % 8)
        return true;
    iol_session_refer(session, IOL_REFERENCE_SEEN, 0, bit);
    return false;
}

static bool admits_cold_small_file(const struct review *review)
{
    if (residency_at(review, 0, IOL_BLOCK) == IOL_RESIDENT_ALL)
        return false;
    IOL_STORE(dull_files, 0);
    return presence_of(review) != IOL_NOT_PRESENT ||
           (++cold_files > COLD_FILES_TO_ATTACH && was_cold_before(&review->description->source));
}

/* A few scattered reads are left to fill the page cache, or each later process would have to attach for them. */
static bool admits_cold_large_file(const struct review *review)
{
    if (is_peek(review->reads, review->bytes + review->length))
        return false;
    if (!review->sequential)
        return (review->reads >= READS_PER_REVIEW || review->bytes >= LARGE_FILE ||
                presence_of(review) != IOL_NOT_PRESENT) &&
               residency_at(review, review->offset, review->length) == IOL_RESIDENT_NONE;
    return is_cold_from(review, review->offset + (review->bytes >= PAST_READ_AHEAD ? PAST_READ_AHEAD : 0));
}

static uint64_t mean_read(const struct review *review)
{
    return clamp((review->bytes + review->length) / (review->reads + 1ULL), 1, UINT64_MAX);
}

/* A reader that has gone some way through a file will probably finish it. Any other will do as much again. */
static bool repays_attaching(const struct review *review)
{
    uint64_t bytes = review->bytes, reads = review->reads;
    if (is_attached())
        return true;
    if (review->sequential && (reads >= READS_PER_REVIEW || bytes >= LEAST_BYTES_PER_REVIEW)) {
        bytes = review->offset < review->size ? review->size - review->offset : 0;
        reads = bytes / mean_read(review);
    }
    return reads * SAVED_NS_PER_READ + bytes / BYTES_PER_SAVED_NS >= REPAYING_NS;
}

static _Atomic uint64_t *demand_for(struct iol_bulletin *bulletin, const struct iol_source *source)
{
    return &bulletin->demand[iol_identity_hash(source->device, source->inode) % IOL_DEMAND_SLOTS];
}

/* Adds to the small reads that all processes have made of this version of the file, and returns their number. */
static uint64_t add_demand(const struct review *review)
{
    const struct iol_source *source = &review->description->source;
    uint64_t version = iol_identity_hash(source->inode, IOL_LOAD(source->ctime_ns));
    _Atomic uint64_t *slot = demand_for(review->bulletin, source);
    uint64_t before = IOL_LOAD(*slot);
    uint64_t reads =
        clamp((before >> 32 == version ? (uint32_t)before : 0) + (uint64_t)review->new_reads, 0, UINT32_MAX);
    IOL_STORE(*slot, version << 32 | reads);
    return reads;
}

/* A scan recurs when it begins its second pass, and scattered reads when they are about to meet blocks again. */
static bool small_reads_recur(const struct review *review)
{
    uint64_t reads = add_demand(review), length = mean_read(review);
    if (!review->sequential)
        return reads >= clamp(iol_blocks_in(review->size) / 2, EARNING_READS, MOST_EARNING_READS);
    return reads >= EARNING_READS && (length <= TINY_READ || reads * length > review->size + review->size / 16);
}

static bool has_merit(const struct review *review)
{
    if (IOL_LOAD(review->bulletin->any_warmed) && presence_of(review) == IOL_PRESENT_WARMED)
        return repays_attaching(review) || takes_free_attach(review->bulletin);
    if (review->reads < READS_PER_REVIEW || mean_read(review) > SMALL_READ)
        return false;
    return (small_reads_recur(review) || presence_of(review) == IOL_PRESENT_CACHED) && repays_attaching(review);
}

/* `sampled` is false for a first read of which the kernel should be asked nothing more. */
static enum iol_admission judge(const struct review *review, bool sampled)
{
    bool large = review->size >= LARGE_FILE;
    /* A daemon may be starting, and a cold scan that the kernel has begun cannot be taken over. */
    if (!review->bulletin)
        return large && admits_cold_large_file(review) ? IOL_ADMITTED : IOL_NOT_ADMITTED;
    if (!review->reads && (sampled || large) && may_have_rule(review))
        return IOL_ADMITTED;
    if (has_merit(review))
        return IOL_ADMITTED_ON_MERIT;
    bool is_cold = large ? admits_cold_large_file(review) : !review->reads && sampled && admits_cold_small_file(review);
    return is_cold ? IOL_ADMITTED : IOL_NOT_ADMITTED;
}

/* A description of this process's own starts at 0, and its first review need not ask. */
static uint64_t offset_of(struct iol_description *description, int fd, off_t offset)
{
    int64_t position = IOL_LOAD(description->position);
    if (offset == IOL_AT_OFFSET)
        offset = position >= 0 ? position >> 1 : IOL_SYS(lseek, fd, 0, SEEK_CUR);
    return offset < 0 ? 0 : offset;
}

static struct review begin_review(struct iol_description *description, int fd, size_t length, off_t offset)
{
    struct iol_usage *usage = &description->usage;
    struct review review = {.description = description,
                            .bulletin = iol_session_bulletin(),
                            .fd = fd,
                            .offset = offset_of(description, fd, offset),
                            .length = length,
                            .size = IOL_LOAD(description->source.size),
                            .reads = IOL_LOAD(usage->reads),
                            .bytes = IOL_LOAD(usage->bytes)};
    review.new_reads = review.reads - IOL_LOAD(usage->reviewed_reads);
    /* Through a sequential stretch, the offset moves as far as the bytes do. */
    review.sequential = review.offset - review.bytes == IOL_LOAD(usage->displacement);
    IOL_STORE(usage->displacement, review.offset - review.bytes);
    IOL_STORE(usage->reviewed_reads, review.reads);
    return review;
}

/* What was read before a write earns nothing. */
static void start_afresh(struct iol_description *description)
{
    struct iol_bulletin *bulletin = iol_session_bulletin();
    IOL_STORE(description->usage.wrote, false);
    IOL_STORE(description->usage.reviewed_reads, IOL_LOAD(description->usage.reads));
    if (bulletin && IOL_LOAD(*demand_for(bulletin, &description->source)))
        IOL_STORE(*demand_for(bulletin, &description->source), 0);
}

static bool is_large(struct iol_description *description)
{
    return IOL_ACQUIRE(description->kind) == IOL_CACHED && IOL_LOAD(description->source.size) >= LARGE_FILE;
}

/* A task's redirected input. Its open, which is most of what it costs, has been paid for by another process. */
static bool is_small_inherited_file(const struct iol_description *description)
{
    return iol_stable_on && !description->opened_ms && IOL_LOAD(description->source.size) <= IOL_SMALL_COPY;
}

/* A peek fills no block, so a process attaches for it only if the cache may have the file. */
static enum iol_admission judge_remote(struct iol_description *description, int fd, size_t length, off_t offset)
{
    if (!is_attached() && is_small_inherited_file(description) && IOL_LOAD(description->usage.reads) < READS_PER_REVIEW)
        return IOL_NOT_ADMITTED;
    if (!IOL_LOAD(description->usage.reads) && (is_attached() || iol_stable_on || !is_large(description)))
        return IOL_ADMITTED;
    struct review review = begin_review(description, fd, length, offset);
    if (is_peek(review.reads, review.bytes + length) && presence_of(&review) == IOL_NOT_PRESENT) {
        if (!review.reads)
            iol_source_check_remote(&description->source, fd);
        return IOL_NOT_ADMITTED;
    }
    if (review.offset == review.bytes)
        iol_source_resume_run(&description->source, review.offset);
    return IOL_ADMITTED;
}

static bool take_sample(void)
{
    uint32_t run = IOL_LOAD(dull_files);
    IOL_STORE(dull_files, run + 1);
    return run < DULL_RUN || run % SAMPLING == 0;
}

static enum iol_admission decide(struct iol_description *description, int fd, size_t length, off_t offset)
{
    if (iol_admits_all)
        return IOL_ADMITTED;
    uint32_t reads = IOL_LOAD(description->usage.reads);
    bool sampled = reads ? reads >= READS_OF_SMALL_FILE || IOL_ACQUIRE(description->kind) != IOL_UNSEEN : take_sample();
    if (!sampled && IOL_ACQUIRE(description->kind) == IOL_UNSEEN)
        return IOL_NOT_ADMITTED;
    if (iol_describe(fd) != description || IOL_LOAD(description->kind) != IOL_CACHED)
        return IOL_NOT_ADMITTED;

    enum iol_admission admission = IOL_NOT_ADMITTED;
    if (iol_filesystem_is_remote(iol_filesystem_on(fd, description->source.device))) {
        admission = judge_remote(description, fd, length, offset);
    } else if (IOL_LOAD(description->usage.wrote)) {
        start_afresh(description);
    } else {
        struct review review = begin_review(description, fd, length, offset);
        admission = judge(&review, sampled);
    }
    if (admission != IOL_NOT_ADMITTED || is_large(description))
        IOL_STORE(dull_files, 0);
    return admission;
}

static void schedule_review(struct iol_description *description, uint32_t reads, uint64_t bytes)
{
    struct iol_usage *usage = &description->usage;
    bool peeks = is_peek(reads - 1, bytes) && is_large(description);
    IOL_STORE(usage->review_reads, reads + READS_PER_REVIEW);
    IOL_STORE(usage->review_bytes,
              peeks ? PEEK_BYTES : bytes + clamp(bytes, LEAST_BYTES_PER_REVIEW, MOST_BYTES_PER_REVIEW));
}

static bool is_vetoed(void)
{
    bool (*veto)(void) = iol_admission_veto;
    return veto && veto();
}

bool iol_admission_review(struct iol_description *description, int fd, size_t length, off_t offset)
{
    struct iol_usage *usage = &description->usage;
    bool due = IOL_LOAD(usage->reads) >= IOL_LOAD(usage->review_reads) ||
               IOL_LOAD(usage->bytes) + length > IOL_LOAD(usage->review_bytes);
    enum iol_admission admission = due ? decide(description, fd, length, offset) : IOL_NOT_ADMITTED;
    if (admission != IOL_NOT_ADMITTED && !is_vetoed()) {
        IOL_STORE(usage->admission, admission);
        return true;
    }
    uint32_t reads = IOL_LOAD(usage->reads) + 1;
    uint64_t bytes = IOL_LOAD(usage->bytes) + length;
    IOL_STORE(usage->reads, reads);
    IOL_STORE(usage->bytes, bytes);
    if (due)
        schedule_review(description, reads, bytes);
    iol_session_bulletin();
    iol_write_behind_await_fd(fd);
    return false;
}
