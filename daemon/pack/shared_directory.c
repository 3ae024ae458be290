#include "daemon/pack/shared_directory.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/vfs.h>
#include <time.h>
#include <unistd.h>

#include "cache/grow.h"
#include "daemon/pack/archive.h"
#include "protocol/filesystem_types.h"
#include "protocol/sys.h"

/* Every node lists the directory. */
#define MOST_KEPT 128
#define MOST_LISTED 1024

/* A pack's mtime says when it was last used, to within this. */
#define TOUCH_SECONDS 86400

struct shared_path shared_path(const struct sharing *sharing, const char *name)
{
    struct shared_path path;
    snprintf(path.text, sizeof path.text, "%s/%.*s", sharing->directory, NAME_MAX, name);
    return path;
}

struct shared_path shared_pack_path(const struct sharing *sharing, const struct profile_label *label)
{
    char name[LABEL_TEXT + sizeof SHARING_SUFFIX];
    label_format(label, name);
    stpcpy(name + strlen(name), SHARING_SUFFIX);
    return shared_path(sharing, name);
}

bool shared_is_wanted(const struct sharing *sharing)
{
    char path[IOL_STABLE_PATH];
    struct statfs filesystem;
    if (sharing->is_invited)
        return true;
    for (char *end = stpcpy(path, sharing->directory); end && end > path; end = strrchr(path, '/')) {
        *end = '\0';
        if (!statfs(path, &filesystem))
            return iol_filesystem_is_remote(iol_filesystem_with_magic(filesystem.f_type));
    }
    return false;
}

static int make_directory(char *path)
{
    if (!mkdir(path, 0700) || errno == EEXIST)
        return 0;
    char *last_slash = strrchr(path, '/');
    if (errno != ENOENT || last_slash == path)
        return errno;
    *last_slash = '\0';
    int error = make_directory(path);
    *last_slash = '/';
    return error ? error : !mkdir(path, 0700) || errno == EEXIST ? 0 : errno;
}

/* Another node may be making it too, and sshfs then gives EPERM. */
int shared_make(const struct sharing *sharing)
{
    struct sharing copy = *sharing;
    int error = make_directory(copy.directory);
    return error == EPERM ? make_directory(copy.directory) : error;
}

struct shared_labels shared_list(const struct sharing *sharing)
{
    struct shared_labels labels = {0};
    DIR *directory = opendir(sharing->directory);
    for (const struct dirent *entry; directory && labels.count < MOST_LISTED && (entry = readdir(directory));) {
        struct profile_label label;
        const char *suffix = label_parse(&label, entry->d_name);
        if (suffix && !strcmp(suffix, SHARING_SUFFIX) && GROW(labels.at, labels.capacity, labels.count))
            labels.at[labels.count++] = label;
    }
    if (directory)
        closedir(directory);
    return labels;
}

bool shared_is_private(int fd, unsigned permissions)
{
    struct stat status;
    return !fstat(fd, &status) && sharing_is_private(&status, permissions);
}

static int read_catalog(FILE *file, struct catalog *catalog)
{
    struct archive archive = {.file = file};
    struct stat status;
    if (fstat(fileno(file), &status))
        return errno;
    if (!sharing_is_private(&status, S_IWOTH))
        return EPERM;
    if (!archive_read_catalog(&archive, catalog) || catalog->format == 1 || !catalog->label ||
        catalog->profile_count != 1 || archive_size(&archive, catalog) != (uint64_t)status.st_size)
        return ferror(file) ? EIO : EBADMSG;
    if (status.st_mtime < time(NULL) - TOUCH_SECONDS)
        futimens(fileno(file), NULL);
    return 0;
}

FILE *shared_open(const struct sharing *sharing, const struct profile_label *label, struct catalog *catalog)
{
    int fd = open(shared_pack_path(sharing, label).text, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
    FILE *file = fd < 0 ? NULL : fdopen(fd, "r");
    int error = file ? read_catalog(file, catalog) : errno;
    if (!error)
        return file;
    if (file)
        fclose(file);
    else
        iol_close(fd);
    errno = error;
    return NULL;
}

struct dated_pack {
    struct shared_path path;
    int64_t used_ns;
    uint64_t size;
};

static int latest_first(const void *a, const void *b)
{
    int64_t one = ((const struct dated_pack *)a)->used_ns, other = ((const struct dated_pack *)b)->used_ns;
    return (one < other) - (one > other);
}

void shared_trim(const struct sharing *sharing, const struct profile_label *kept)
{
    struct shared_labels labels = shared_list(sharing);
    struct dated_pack *packs = calloc(labels.count + 1, sizeof *packs);
    uint32_t count = 0;
    for (uint32_t i = 0; packs && i < labels.count; i++) {
        struct stat status;
        struct shared_path path = shared_pack_path(sharing, &labels.at[i]);
        bool is_kept = !memcmp(&labels.at[i], kept, sizeof *kept);
        if (!lstat(path.text, &status) && status.st_uid == geteuid())
            packs[count++] =
                (struct dated_pack){path, is_kept ? INT64_MAX : iol_nanoseconds(status.st_mtim), status.st_size};
    }
    if (count)
        qsort(packs, count, sizeof *packs, latest_first);
    uint64_t total = 0;
    for (uint32_t i = 0; i < count; i++) {
        if (i < MOST_KEPT && total + packs[i].size <= sharing->limit)
            total += packs[i].size;
        else
            unlink(packs[i].path.text);
    }
    free(packs);
    free(labels.at);
}
