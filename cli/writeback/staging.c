#include "cli/writeback/staging.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "cli/writeback/ledger.h"
#include "cli/writeback/queue.h"
#include "protocol/fault.h"
#include "protocol/stable.h"
#include "protocol/statx.h"
#include "protocol/sys.h"

/* Above the numbers that filesystems give, and exact in a double. */
#define INODE_MARK (1ULL << 52)

#define SECTOR 512
#define LEAST_FREE (64 << 20)
#define MEASURED_AT_ONCE 4
#define BASIC_STATS 0x7ff

static int files_fd = -1;
static uint64_t limit_bytes, used_bytes;
static size_t live_count, growing_count;
static TAILQ_HEAD(, staged) by_age = TAILQ_HEAD_INITIALIZER(by_age), growing = TAILQ_HEAD_INITIALIZER(growing);

bool staging_start(int area_fd, uint64_t limit)
{
    if (files_fd >= 0)
        close(files_fd);
    files_fd = openat(area_fd, IOL_WRITEBACK_FILES, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    limit_bytes = limit;
    return files_fd >= 0;
}

int staging_fd(void)
{
    return files_fd;
}

struct staged_name staging_name(const struct staged *file)
{
    struct staged_name name;
    iol_append_number(name.text, file->number);
    return name;
}

size_t staging_count(void)
{
    return live_count;
}

static bool gets_lease(int fd, int kind)
{
    bool granted = fcntl(fd, F_SETLEASE, kind) == 0;
    if (granted)
        fcntl(fd, F_SETLEASE, F_UNLCK);
    return granted;
}

bool staging_has_writers(int fd)
{
    return !gets_lease(fd, F_RDLCK);
}

bool staging_is_shared(int fd)
{
    return !gets_lease(fd, F_WRLCK);
}

bool staging_sees_writers(int directory_fd)
{
    int writer = openat(directory_fd, "trial", O_RDWR | O_CREAT | O_CLOEXEC, 0600);
    int reader = openat(directory_fd, "trial", O_RDONLY | O_CLOEXEC);
    void *mapping = mmap(NULL, IOL_PAGE, PROT_READ | PROT_WRITE, MAP_SHARED, writer, 0);
    close(writer);
    bool sees = mapping != MAP_FAILED && staging_has_writers(reader) && munmap(mapping, IOL_PAGE) == 0 &&
                !staging_is_shared(reader);
    close(reader);
    unlinkat(directory_fd, "trial", 0);
    return sees && !iol_fault("leases");
}

int staging_open_to_read(const struct staged *file)
{
    struct staged_name name = staging_name(file);
    struct stat status;
    int flags = O_RDONLY | O_NOFOLLOW | O_NOATIME | O_CLOEXEC, fd = openat(files_fd, name.text, flags);
    if (fd >= 0 || errno != EACCES || fstatat(files_fd, name.text, &status, 0) ||
        fchmodat(files_fd, name.text, status.st_mode | S_IRUSR, 0))
        return fd;
    fd = openat(files_fd, name.text, flags);
    fchmodat(files_fd, name.text, status.st_mode, 0);
    return fd;
}

static bool is_open_by(const struct staged *file, bool (*test)(int fd))
{
    int fd = file->state.is_symlink ? -1 : staging_open_to_read(file);
    if (fd < 0)
        return !file->state.is_symlink && errno != ENOENT;
    bool is_open = test(fd);
    close(fd);
    return is_open;
}

bool staging_is_open(const struct staged *file)
{
    return is_open_by(file, staging_is_shared);
}

static void set_growing(struct staged *file, bool grows)
{
    if (file->growing)
        TAILQ_REMOVE(&growing, file, among_growing);
    if (grows)
        TAILQ_INSERT_TAIL(&growing, file, among_growing);
    growing_count += grows - file->growing;
    file->growing = grows;
}

void staging_add(struct staged *file)
{
    file->live = true;
    file->born_ns = iol_boot_ns();
    live_count++;
    TAILQ_INSERT_TAIL(&by_age, file, by_age);
    set_growing(file, true);
}

void staging_edit(struct staged *file)
{
    file->edits++;
    file->state.dirty = true;
    set_growing(file, true);
    queue_update_file(file);
}

int staging_measure(struct staged *file, struct iol_metadata *attributes)
{
    int error = iol_metadata_at(files_fd, staging_name(file).text, AT_SYMLINK_NOFOLLOW, attributes);
    if (!error && file->live) {
        used_bytes += attributes->blocks * SECTOR - file->bytes;
        file->bytes = attributes->blocks * SECTOR;
    }
    return error;
}

void staging_identity(const struct staged *file, struct iol_metadata *identity)
{
    *identity = (struct iol_metadata){.inode = INODE_MARK | file->number,
                                      .device = file->state.device,
                                      .uid = file->state.user,
                                      .gid = file->state.group,
                                      .links = names_links(file),
                                      .block_size = file->state.block_size,
                                      .mask = BASIC_STATS};
}

int staging_describe(struct staged *file, struct iol_metadata *attributes)
{
    struct iol_metadata identity;
    int error = staging_measure(file, attributes);
    staging_identity(file, &identity);
    if (!error)
        iol_wb_disguise(attributes, &identity, file->state.tick_ns);
    return error;
}

/* The journal must have let go of it first. */
static void remove_file(struct staged *file)
{
    if (!file->live)
        return;
    ledger_commit();
    unlinkat(files_fd, staging_name(file).text, 0);
    set_growing(file, false);
    TAILQ_REMOVE(&by_age, file, by_age);
    used_bytes -= file->bytes;
    live_count--;
    file->live = false;
}

/* A file with other names may yet change under them, so it has no fingerprint to go by. */
void staging_detach(struct name *name)
{
    struct name_state was = name->state;
    if (was.placed || (was.hidden && was.placing)) {
        name->state = (struct name_state){.doomed = true, .hidden = was.hidden};
        if (!was.hidden && names_links(name->file) == 1)
            name->state.old = name->file->state.pushed;
    } else {
        name->state = (struct name_state){.doomed = was.doomed, .old = was.old};
    }
    names_set_file(name, NULL);
    name->status.mode = 0;
    name->checked_ns = name->changed_ns = iol_boot_ns();
    queue_update(name);
}

/* A hidden name that is being written is left to the thread that writes it, but queued, so that barriers wait. */
void staging_release(struct staged *file)
{
    if (names_links(file))
        return;
    while (!file->busy && !LIST_EMPTY(&file->names))
        staging_detach(LIST_FIRST(&file->names));
    queue_update_file(file);
    remove_file(file);
}

void staging_drop_name(struct name *name)
{
    struct staged *file = name->file;
    staging_detach(name);
    staging_release(file);
}

void staging_abandon(struct staged *file)
{
    for (struct name *name; (name = LIST_FIRST(&file->names));) {
        if (name->state.hidden) {
            staging_detach(name);
            continue;
        }
        name->state = (struct name_state){0};
        names_set_file(name, NULL);
        name->status.mode = file->state.is_symlink ? S_IFLNK : S_IFREG;
        name->has_status = false;
        name->changed_ns = iol_boot_ns();
        queue_update(name);
    }
    remove_file(file);
}

static bool is_all_pushed(const struct staged *file)
{
    const struct name *name;
    LIST_FOREACH (name, &file->names, among_links)
        if (!name->state.placed || name->state.hidden || name->pushing || name->busy)
            return false;
    return file->live && !file->busy && !file->state.dirty;
}

bool staging_retire(struct staged *file, bool forced)
{
    if (!is_all_pushed(file) || (!forced && staging_is_open(file)))
        return false;
    staging_abandon(file);
    return true;
}

void staging_retire_all(bool forced)
{
    for (struct staged *file = TAILQ_FIRST(&by_age), *next; file; file = next) {
        next = TAILQ_NEXT(file, by_age);
        if (!staging_retire(file, false) && forced)
            staging_retire(file, true);
    }
}

static void measure_growing(size_t count)
{
    struct iol_metadata attributes;
    for (struct staged *file; count && (file = TAILQ_FIRST(&growing)); count--) {
        set_growing(file, is_open_by(file, staging_has_writers));
        staging_measure(file, &attributes);
    }
}

static bool is_full(void)
{
    struct statvfs disk;
    return used_bytes > limit_bytes || fstatvfs(files_fd, &disk) || disk.f_bavail * disk.f_frsize < LEAST_FREE;
}

/* An empty file frees nothing, and tar knows its placeholders by their inode numbers, which retiring changes. */
enum room staging_make_room(bool thorough)
{
    measure_growing(thorough || growing_count < MEASURED_AT_ONCE ? growing_count : MEASURED_AT_ONCE);
    bool full = is_full(), coming = false;
    for (struct staged *file = TAILQ_FIRST(&by_age), *next; file && full; file = next) {
        next = TAILQ_NEXT(file, by_age);
        if (file->bytes && staging_retire(file, false))
            full = is_full();
        else if (file->bytes && !file->growing)
            coming |= LIST_FIRST(&file->names)->queued || file->busy;
    }
    queue_set_pressed(full);
    return !full ? ROOM_ENOUGH : coming ? ROOM_COMING : ROOM_NONE;
}
