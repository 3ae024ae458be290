#include "cli/writeback/ledger.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "cache/grow.h"
#include "common/fail.h"

#define NEW_FILE "journal.new"
#define BOOT_ID_BYTES 37
#define BYTES_PER_NAME 2048
#define RESERVE_STEP (1 << 20)
#define WORTH_REWRITING (64 << 20)

static char trees[PATH_MAX], boot[PATH_MAX];
static int area = -1, journal = -1;
static uint64_t written, reserved, rewritten;
static bool broken; /* a write failed, so the file is behind memory until it is written anew */

static char *group;
static uint32_t group_bytes, group_capacity, last_record;

static void read_boot_id(char id[BOOT_ID_BYTES])
{
    int fd = open("/proc/sys/kernel/random/boot_id", O_RDONLY | O_CLOEXEC);
    ssize_t length = fd < 0 ? 0 : read(fd, id, BOOT_ID_BYTES - 1);
    id[length > 0 ? length : 0] = '\0';
    if (fd >= 0)
        close(fd);
}

static void add(const struct record *record)
{
    if (!GROW(group, group_capacity, group_bytes + JOURNAL_RECORD_BYTES))
        fail("out of memory");
    last_record = group_bytes;
    group_bytes += journal_encode(record, group + group_bytes);
}

void ledger_note(const struct name *name)
{
    char path[PATH_MAX];
    struct record record = {.kind = RECORD_NAME, .path = path, .name = name->state};
    if (name->file) {
        record.file = name->file->number;
        record.file_state = name->file->state;
    } else if (name->directory) {
        record.directory = name->directory->state;
    }
    if (names_path(name, path))
        add(&record);
}

void ledger_note_move(enum record_kind kind, const struct name *from, const struct name *to)
{
    char path[PATH_MAX], other[PATH_MAX];
    if (names_path(from, path) && names_path(to, other))
        add(&(struct record){.kind = kind, .path = path, .other = other});
}

static bool write_group(int fd, uint64_t offset)
{
    journal_end_group(group + last_record);
    errno = ENOSPC;
    return pwrite(fd, group, group_bytes, (off_t)offset) == (ssize_t)group_bytes;
}

static void note_if_needed(struct name *name, void *context)
{
    (void)context;
    if (name->file || names_is_pending(name) || (name->directory && name->directory->state.times_are_set))
        ledger_note(name);
    if (name->moving_to)
        ledger_note_move(RECORD_MOVING, name, name->moving_to);
}

static int write_anew(void)
{
    char header[JOURNAL_HEADER_BYTES];
    journal_header(header);
    group_bytes = 0;
    add(&(struct record){.kind = RECORD_JOB, .path = trees, .other = boot});
    names_visit(names_at("/"), note_if_needed, NULL);
    int fd = openat(area, NEW_FILE, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600), error = 0;
    if (fd < 0 || write(fd, header, sizeof header) < 0 || !write_group(fd, sizeof header) ||
        renameat(area, NEW_FILE, area, LEDGER_FILE)) {
        error = errno;
        unlinkat(area, NEW_FILE, 0);
        close(fd);
    } else {
        close(journal);
        journal = fd;
        written = reserved = sizeof header + group_bytes;
        broken = false;
    }
    rewritten = written;
    group_bytes = 0;
    return error;
}

void ledger_rewrite(void)
{
    ledger_commit();
    write_anew();
}

int ledger_create(int area_fd, const char *all_trees)
{
    names_clear();
    area = area_fd;
    snprintf(trees, sizeof trees, "%s", all_trees);
    read_boot_id(boot);
    return write_anew();
}

void ledger_commit(void)
{
    if (!group_bytes)
        return;
    broken = broken || journal < 0 || !write_group(journal, written);
    written += broken ? 0 : group_bytes;
    group_bytes = 0;
    if (broken || (written > WORTH_REWRITING && written > 2 * rewritten))
        write_anew();
}

bool ledger_has_room(size_t names)
{
    uint64_t wanted = written + names * BYTES_PER_NAME + RESERVE_STEP;
    if (wanted <= reserved || broken)
        return !broken;
    if (fallocate(journal, FALLOC_FL_KEEP_SIZE, 0, (off_t)wanted + RESERVE_STEP) && errno != EOPNOTSUPP)
        return false;
    reserved = wanted + RESERVE_STEP;
    return true;
}

static void apply_name(const struct record *record)
{
    struct name *name = names_at(record->path);
    name->state = record->name;
    names_set_file(name, record->file ? names_file(record->file) : NULL);
    if (name->file)
        name->file->state = record->file_state;
    else if (name->directory || record->directory.mode_is_due || record->directory.times_are_set)
        names_directory(name)->state = record->directory;
}

static void apply(const struct record *record)
{
    if (record->kind == RECORD_JOB) {
        stpcpy(trees, record->path);
        stpcpy(boot, record->other);
    } else if (record->kind == RECORD_NAME) {
        apply_name(record);
    } else {
        struct name *from = names_at(record->path), *to = names_at(record->other);
        from->moving_to = record->kind == RECORD_MOVING ? to : NULL;
        if (record->kind == RECORD_MOVED)
            names_move(from, to);
    }
}

enum journal_verdict ledger_replay(const char *bytes, size_t length)
{
    names_clear();
    *trees = *boot = '\0';
    return journal_parse(bytes, length, apply);
}

const char *ledger_load(int area_fd)
{
    struct stat status;
    area = area_fd;
    int fd = openat(area, LEDGER_FILE, O_RDONLY | O_CLOEXEC);
    if (fd < 0 || fstat(fd, &status)) {
        const char *problem = strerror(errno);
        ledger_replay("", 0);
        return problem;
    }
    char *bytes = status.st_size ? mmap(NULL, status.st_size, PROT_READ, MAP_PRIVATE, fd, 0) : MAP_FAILED;
    close(fd);
    enum journal_verdict verdict = bytes == MAP_FAILED ? ledger_replay("", 0) : ledger_replay(bytes, status.st_size);
    if (bytes != MAP_FAILED)
        munmap(bytes, status.st_size);
    if (verdict == JOURNAL_OF_OTHER_VERSION)
        return "its journal is of another version of IO-Lite";
    return verdict == JOURNAL_DAMAGED ? "its journal is damaged" : NULL;
}

const char *ledger_trees(void)
{
    return trees;
}

bool ledger_is_from_this_boot(void)
{
    char now[BOOT_ID_BYTES];
    read_boot_id(now);
    return strcmp(now, boot) == 0;
}
