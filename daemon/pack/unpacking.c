/*
 * Taking a whole pack in. After the catalog, threads write the copies while the directories are checked. Its names and
 * profiles are used only once all of it has proved sound, and its copies are otherwise taken out of the store again.
 */
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>

#include "daemon/base/container_of.h"
#include "daemon/base/counts.h"
#include "daemon/pack/frame_import.h"
#include "daemon/pack/pack.h"
#include "daemon/pack/request.h"
#include "daemon/pack/whole_copies.h"
#include "daemon/pack/writer.h"
#include "daemon/stable/name_import.h"
#include "daemon/stable/profile_index.h"
#include "daemon/store/store.h"
#include "protocol/settled.h"
#include "protocol/sys.h"

/* Two machines' clocks are taken to agree within this, as they are for the store's racy copies. */
#define CLOCK_SKEW_NS (IOL_CLOCK_SKEW_MS * 1000000LL)

#define FRAMES_AT_ONCE 4

struct unpacking {
    struct pack_request request;
    struct pack_contents contents;
    struct name_import import;
    int64_t file_ns; /* when the file was last written, or INT64_MAX for a pipe */
    int awaited;     /* of the copies and the directories */

    /* Format 2. A thread has the archive while it is `reading`. */
    uint32_t next_frame, importing;
    char *compressed;
    int frame_error;
    bool reading, all_read;

    /* Format 1. */
    struct whole_import *wholes, *current; /* by the name's number */
};

static struct unpacking *unpacking_of(struct task *task)
{
    return container_of(task, struct unpacking, request.task);
}

static void on_disk(void *context, char *bytes, size_t length)
{
    (void)length;
    free(bytes);
    pack_request_end(context);
}

/* A scheduler may kill the daemon as soon as the caller has gone, so the reply waits for a read of the store's index.
 */
static void finish(struct unpacking *unpacking)
{
    free(unpacking->wholes);
    name_import_free(&unpacking->import);
    contents_free(&unpacking->contents);
    if (!store_load_record(0, on_disk, &unpacking->request))
        pack_request_end(&unpacking->request);
}

/*
 * A pack that claims to be from later than now, or than its own file, was dated by a clock that is ahead. Nothing tells
 * by how much, and so the age of its checks is unknown.
 */
static void import_names(struct unpacking *unpacking)
{
    struct iol_message *reply = &unpacking->request.reply;
    int64_t made_ns = unpacking->contents.catalog.made_ns, boot_ns = iol_boot_ns(), real_ns = pack_real_ns();
    int64_t latest_ns = unpacking->file_ns < real_ns ? unpacking->file_ns : real_ns;
    reply->packed.from_future = made_ns - CLOCK_SKEW_NS > latest_ns;
    if (reply->packed.from_future)
        return;
    reply->packed.names = name_import_apply(&unpacking->import, boot_ns - (real_ns - made_ns) - CLOCK_SKEW_NS);
    COUNT(NAMES_UNPACKED) += reply->packed.names;
}

static void use_the_rest(struct unpacking *unpacking)
{
    const struct pack_contents *contents = &unpacking->contents;
    const struct catalog *catalog = &contents->catalog;
    for (uint32_t i = 0; i < catalog->profile_count; i++)
        store_save_record(catalog->profiles[i].key, catalog->profiles[i].bytes, catalog->profiles[i].length);
    struct profile_label label;
    if (!catalog->label)
        import_names(unpacking);
    else if (label_parse(&label, catalog->label))
        profile_index_add(&label);
    unpacking->request.reply.packed.copies = contents->copies;
    unpacking->request.reply.packed.bytes = contents->bytes;
    unpacking->request.reply.packed.left_out = contents->left_out;
}

static void part_done(struct unpacking *unpacking)
{
    if (--unpacking->awaited)
        return;
    if (*unpacking->request.archive.problem)
        contents_take_back(&unpacking->contents);
    else
        use_the_rest(unpacking);
    finish(unpacking);
}

static void begin_whole(void *context, uint32_t number)
{
    struct unpacking *unpacking = context;
    unpacking->current = &unpacking->wholes[number];
    contents_open_whole(unpacking->current);
}

static void write_whole(void *context, const char *bytes, size_t length)
{
    contents_write_whole(((struct unpacking *)context)->current, bytes, length);
}

static void end_whole(void *context)
{
    contents_close_whole(((struct unpacking *)context)->current);
}

static void read_wholes(struct task *task)
{
    struct unpacking *unpacking = unpacking_of(task);
    struct copy_sink sink = {begin_whole, write_whole, end_whole, unpacking};
    bool sound = whole_copies_read(&unpacking->request.archive, &unpacking->contents.catalog, &sink);
    for (uint32_t number = 0; number < unpacking->contents.catalog.name_count; number++)
        store_import_finish(&unpacking->wholes[number].import, sound);
}

/* A full disk lowers the store's limit to what it holds, so the failures come last. */
static void wholes_read(struct task *task)
{
    struct unpacking *unpacking = unpacking_of(task);
    for (uint32_t number = 0; number < unpacking->contents.catalog.name_count; number++)
        if (unpacking->wholes[number].import.published)
            contents_end_whole(&unpacking->contents, number, &unpacking->wholes[number]);
    for (uint32_t number = 0; number < unpacking->contents.catalog.name_count; number++)
        contents_end_whole(&unpacking->contents, number, &unpacking->wholes[number]);
    part_done(unpacking);
}

static void begin_wholes(struct unpacking *unpacking)
{
    const struct catalog *catalog = &unpacking->contents.catalog;
    if (!(unpacking->wholes = calloc(catalog->name_count + 1, sizeof *unpacking->wholes))) {
        archive_refuse(&unpacking->request.archive, "%s", strerror(ENOMEM));
        part_done(unpacking);
        return;
    }
    for (uint32_t number = 0; number < catalog->name_count; number++)
        if (catalog->names[number].copy)
            contents_begin_whole(&unpacking->contents, number, &unpacking->wholes[number]);
    pack_request_run(&unpacking->request, read_wholes, wholes_read);
}

static void advance_frames(struct unpacking *unpacking);

static void frame_imported(void *context, uint32_t number, int error)
{
    (void)number;
    struct unpacking *unpacking = context;
    unpacking->importing--;
    if (error)
        unpacking->frame_error = error;
    advance_frames(unpacking);
}

static void read_frame(struct task *task)
{
    struct unpacking *unpacking = unpacking_of(task);
    struct archive *archive = &unpacking->request.archive;
    const struct catalog *catalog = &unpacking->contents.catalog;
    if (unpacking->next_frame == catalog->frame_count) {
        archive_read_end(archive, catalog);
        return;
    }
    const struct packed_frame *frame = &catalog->frames[unpacking->next_frame];
    unpacking->compressed = tar_take_bytes(archive, frame->compressed_length);
    /* Damage counts even in a frame that the store does not need. */
    if (unpacking->compressed && frame->compressed_length && !archive_frame_is_sound(frame, unpacking->compressed))
        archive_refuse(archive, "a copy in it is damaged");
}

static void frame_read(struct task *task)
{
    struct unpacking *unpacking = unpacking_of(task);
    struct frame_order order = {.contents = &unpacking->contents,
                                .number = unpacking->next_frame++,
                                .compressed = unpacking->compressed,
                                .lane = pack_request_lane(),
                                .done = frame_imported,
                                .context = unpacking};
    unpacking->compressed = NULL;
    unpacking->reading = false;
    unpacking->all_read = !order.compressed || *unpacking->request.archive.problem;
    if (unpacking->all_read)
        free(order.compressed);
    else
        unpacking->importing += frame_import_begin(&order);
    advance_frames(unpacking);
}

static void advance_frames(struct unpacking *unpacking)
{
    if (unpacking->reading || unpacking->importing == FRAMES_AT_ONCE)
        return;
    if (!unpacking->all_read && !unpacking->frame_error) {
        unpacking->reading = true;
        pack_request_run(&unpacking->request, read_frame, frame_read);
    } else if (!unpacking->importing) {
        int error = unpacking->frame_error;
        if (error)
            archive_refuse(&unpacking->request.archive, "%s",
                           error == EBADMSG ? "a copy in it is damaged" : strerror(error));
        part_done(unpacking);
    }
}

static void directories_checked(struct name_import *import)
{
    part_done(container_of(import, struct unpacking, import));
}

static bool find_trees(struct unpacking *unpacking)
{
    const struct catalog *catalog = &unpacking->contents.catalog;
    if (!contents_place(&unpacking->contents))
        return archive_refuse(&unpacking->request.archive, "%s", strerror(ENOMEM));
    /* A pack that made itself may be of any mounts, and a node takes what is of its own. */
    for (uint32_t number = 0; !catalog->label && number < catalog->name_count; number++) {
        const struct saved_name *name = &catalog->names[number];
        if (name->parent == SAVED_NO_PARENT && !unpacking->contents.tops[number])
            return archive_refuse(&unpacking->request.archive, "it is of '%s', which is not mounted here", name->name);
    }
    return true;
}

static void catalog_read(struct task *task)
{
    struct unpacking *unpacking = unpacking_of(task);
    const struct catalog *catalog = &unpacking->contents.catalog;
    if (*unpacking->request.archive.problem || !find_trees(unpacking)) {
        finish(unpacking);
        return;
    }
    unpacking->awaited = 2;
    unpacking->contents.replaces = true;
    if (catalog->format == 1)
        begin_wholes(unpacking);
    else
        advance_frames(unpacking);
    unpacking->import = (struct name_import){.saved = catalog->names,
                                             .count = catalog->label ? 0 : catalog->name_count,
                                             .tops = unpacking->contents.tops,
                                             .checked = directories_checked};
    name_import_begin(&unpacking->import);
}

static void read_catalog(struct task *task)
{
    struct unpacking *unpacking = unpacking_of(task);
    int fd = fileno(unpacking->request.archive.file);
    struct stat status;
    bool dated = !fstat(fd, &status) && S_ISREG(status.st_mode) && status.st_mtime < INT64_MAX / 2000000000;
    unpacking->file_ns = !dated ? INT64_MAX : status.st_mtime < 0 ? 0 : iol_nanoseconds(status.st_mtim);
    posix_fadvise(fd, 0, 0, POSIX_FADV_SEQUENTIAL);
    if (archive_read_catalog(&unpacking->request.archive, &unpacking->contents.catalog))
        contents_summon_trees(&unpacking->contents.catalog);
}

static void store_opened(struct pack_request *request)
{
    profile_index_load();
    pack_request_run(request, read_catalog, catalog_read);
}

void unpack_serve(const struct call *call)
{
    pack_request_begin(call, sizeof(struct unpacking), "r", store_opened);
}
