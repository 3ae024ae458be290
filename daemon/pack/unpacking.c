/*
 * Taking a pack in. After the catalog, a thread writes the copies beside the store's while the directories are checked.
 * Nothing of the pack's is used until both have ended and all of it has proved sound.
 */
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "daemon/base/container_of.h"
#include "daemon/base/counts.h"
#include "daemon/pack/pack.h"
#include "daemon/pack/request.h"
#include "daemon/stable/name_import.h"
#include "daemon/stable/places.h"
#include "daemon/store/import.h"
#include "daemon/store/store.h"
#include "protocol/settled.h"
#include "protocol/sys.h"

#define CLOCK_SKEW_NS (IOL_CLOCK_SKEW_MS * 1000000LL)

struct unpacking {
    struct pack_request request;
    struct name_import import;
    int64_t file_ns;              /* when the file was last written, or INT64_MAX for a pipe */
    struct store_import *imports; /* by the name's number */
    struct store_import *current;
    int awaited;
};

static void finish(struct unpacking *unpacking)
{
    for (uint32_t number = 0; unpacking->import.tops && number < unpacking->request.catalog.name_count; number++)
        free(unpacking->import.tops[number]);
    free(unpacking->import.tops);
    free(unpacking->imports);
    name_import_free(&unpacking->import);
    pack_request_end(&unpacking->request);
}

/* The same user may have less access from another machine: root is squashed, and groups may be the server's. */
static bool is_proven(const struct saved_name *name, bool same_credentials)
{
    const struct iol_metadata *is = &name->attributes;
    return name->copy == SAVED_COPY && same_credentials &&
           (is->mode & S_IROTH || (is->mode & S_IRUSR && is->uid && is->uid == geteuid()));
}

static void end_imports(struct unpacking *unpacking, bool published)
{
    const struct catalog *catalog = &unpacking->request.catalog;
    struct iol_message *reply = &unpacking->request.reply;
    bool same_credentials = catalog->credentials == store_credentials();
    char origin[CATALOG_ORIGIN], path[IOL_STABLE_PATH];
    for (uint32_t number = 0; number < catalog->name_count; number++) {
        const struct saved_name *name = &catalog->names[number];
        struct store_import *import = &unpacking->imports[number];
        if (!import->arriving || import->published != published)
            continue;
        struct copy copy = catalog_copy(catalog, number);
        catalog_origin(catalog, number, origin);
        saved_name_path(catalog->names, number, unpacking->import.tops[name->tree], path, sizeof path);
        struct store_voucher voucher = {name->sum, is_proven(name, same_credentials)};
        bool admitted = store_import_end(import, &copy, voucher, origin, path);
        reply->packed.copies += admitted;
        reply->packed.bytes += admitted ? copy.size : 0;
        reply->packed.left_out += !admitted && (import->made || import->error);
    }
}

/*
 * A pack that claims to be from later than now, or than its own file, was dated by a clock that is ahead. Nothing tells
 * by how much, and so the age of its checks is unknown.
 */
static void import_names(struct unpacking *unpacking)
{
    struct iol_message *reply = &unpacking->request.reply;
    int64_t made_ns = unpacking->request.catalog.made_ns, boot_ns = iol_boot_ns(), real_ns = pack_real_ns();
    int64_t latest_ns = unpacking->file_ns < real_ns ? unpacking->file_ns : real_ns;
    reply->packed.from_future = made_ns - CLOCK_SKEW_NS > latest_ns;
    if (reply->packed.from_future)
        return;
    reply->packed.names = name_import_apply(&unpacking->import, boot_ns - (real_ns - made_ns) - CLOCK_SKEW_NS);
    COUNT(NAMES_UNPACKED) += reply->packed.names;
}

static void part_done(struct unpacking *unpacking)
{
    const struct catalog *catalog = &unpacking->request.catalog;
    if (--unpacking->awaited)
        return;
    /* A full disk lowers the store's limit to what it holds, so that comes last. */
    end_imports(unpacking, true);
    end_imports(unpacking, false);
    if (!*unpacking->request.archive.problem) {
        for (uint32_t i = 0; i < catalog->profile_count; i++)
            store_save_record(catalog->profiles[i].key, catalog->profiles[i].bytes, catalog->profiles[i].length);
        import_names(unpacking);
    }
    finish(unpacking);
}

static void begin_copy(void *context, uint32_t number)
{
    struct unpacking *unpacking = context;
    unpacking->current = &unpacking->imports[number];
    store_import_open(unpacking->current);
}

static void write_copy(void *context, const char *bytes, size_t length)
{
    store_import_write(((struct unpacking *)context)->current, bytes, length);
}

static void end_copy(void *context)
{
    store_import_close(((struct unpacking *)context)->current);
}

static void read_copies(struct task *task)
{
    struct unpacking *unpacking = container_of(task, struct unpacking, request.task);
    struct pack_request *request = &unpacking->request;
    struct copy_sink sink = {begin_copy, write_copy, end_copy, unpacking};
    bool sound = archive_read_copies(&request->archive, &request->catalog, &sink);
    for (uint32_t number = 0; number < request->catalog.name_count; number++)
        store_import_finish(&unpacking->imports[number], sound);
}

static void copies_read(struct task *task)
{
    part_done(container_of(task, struct unpacking, request.task));
}

static void directories_checked(struct name_import *import)
{
    part_done(container_of(import, struct unpacking, import));
}

static void reserve_room(struct unpacking *unpacking)
{
    const struct catalog *catalog = &unpacking->request.catalog;
    char path[IOL_STABLE_PATH];
    for (uint32_t number = 0; number < catalog->name_count; number++) {
        const struct saved_name *name = &catalog->names[number];
        if (!name->copy ||
            !saved_name_path(catalog->names, number, unpacking->import.tops[name->tree], path, sizeof path))
            continue;
        struct copy copy = catalog_copy(catalog, number);
        const struct copy *held = store_find(copy.key);
        if (!held || held->version != copy.version || held->racy)
            unpacking->request.reply.packed.left_out +=
                !store_import_begin(&unpacking->imports[number], &copy, name->attributes.mode & 0111);
    }
}

static bool find_trees(struct unpacking *unpacking)
{
    const struct catalog *catalog = &unpacking->request.catalog;
    char **tops = unpacking->import.tops = calloc(catalog->name_count, sizeof *tops);
    unpacking->imports = calloc(catalog->name_count, sizeof *unpacking->imports);
    if (!tops || !unpacking->imports)
        return archive_refuse(&unpacking->request.archive, "%s", strerror(ENOMEM));
    for (uint32_t number = 0; number < catalog->name_count; number++) {
        const struct saved_name *name = &catalog->names[number];
        if (name->parent == SAVED_NO_PARENT && !(tops[number] = places_path_of(name->name, name->place)))
            return archive_refuse(&unpacking->request.archive, "it is of '%s', which is not mounted here", name->name);
    }
    return true;
}

static void catalog_read(struct task *task)
{
    struct unpacking *unpacking = container_of(task, struct unpacking, request.task);
    if (*unpacking->request.archive.problem || !find_trees(unpacking)) {
        finish(unpacking);
        return;
    }
    unpacking->awaited = 2;
    reserve_room(unpacking);
    pack_request_run(&unpacking->request, read_copies, copies_read);
    unpacking->import.saved = unpacking->request.catalog.names;
    unpacking->import.count = unpacking->request.catalog.name_count;
    unpacking->import.checked = directories_checked;
    name_import_begin(&unpacking->import);
}

static void read_catalog(struct task *task)
{
    struct unpacking *unpacking = container_of(task, struct unpacking, request.task);
    int fd = fileno(unpacking->request.archive.file);
    struct stat status;
    bool dated = !fstat(fd, &status) && S_ISREG(status.st_mode) && status.st_mtime < INT64_MAX / 2000000000;
    unpacking->file_ns = !dated ? INT64_MAX : status.st_mtime < 0 ? 0 : iol_nanoseconds(status.st_mtim);
    posix_fadvise(fd, 0, 0, POSIX_FADV_SEQUENTIAL);
    archive_read_catalog(&unpacking->request.archive, &unpacking->request.catalog);
}

static void store_opened(struct pack_request *request)
{
    pack_request_run(request, read_catalog, catalog_read);
}

void unpack_serve(const struct call *call)
{
    pack_request_begin(call, sizeof(struct unpacking), "r", store_opened);
}
