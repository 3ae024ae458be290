/* Usage: tree-ops BOX SEED STEPS [mount] [loses-events] [deaf] [pauses]. It makes BOX/tree's contents afresh. */
#include "t/tree-ops/tree-ops.h"

/* The daemon leaves a file to the mount for a moment after a write. Without pauses, few copies would be opened. */
#define STEPS_BETWEEN_PAUSES 400
#define PAUSE_US 120000

char box[PATH_ROOM], tree[PATH_ROOM];
bool on_mount, loses_events, is_deaf;

static uint64_t state;

unsigned below(unsigned bound)
{
    state = state * 6364136223846793005ULL + 1442695040888963407ULL;
    return (state >> 33) % bound;
}

long show(const char *call, long result)
{
    if (result < 0)
        printf(" %s: %s;", call, strerror(errno));
    else
        printf(" %s: %ld;", call, result);
    return result;
}

void show_bytes(const char *call, const void *bytes, long length)
{
    uint32_t sum = 0;
    for (long i = 0; i < length; i++)
        sum = sum * 31 + ((const unsigned char *)bytes)[i];
    if (show(call, length) > 0)
        printf(" sum %x;", sum);
}

static void compare(const char *field, int64_t told, int64_t real)
{
    if (told != real)
        printf(" WRONG %s, %lld for %lld;", field, (long long)told, (long long)real);
}

void show_status(const char *call, long result, const struct stat *status, const struct stat *real)
{
    if (show(call, result) < 0)
        return;
    printf(" mode %o, %ld links, size %ld;", status->st_mode, (long)status->st_nlink,
           S_ISDIR(status->st_mode) ? 0 : (long)status->st_size);
    if (!real)
        return;
    compare("device", status->st_dev, real->st_dev);
    compare("inode", status->st_ino, real->st_ino);
    compare("owner", status->st_uid, real->st_uid);
    compare("group", status->st_gid, real->st_gid);
    compare("size", status->st_size, real->st_size);
    compare("block size", status->st_blksize, real->st_blksize);
    compare("mtime", iol_nanoseconds(status->st_mtim), iol_nanoseconds(real->st_mtim));
    compare("ctime", iol_nanoseconds(status->st_ctim), iol_nanoseconds(real->st_ctim));
}

void require(bool done, const char *what)
{
    if (!done) {
        perror(what);
        exit(1);
    }
}

static void populate(int directory, int depth)
{
    for (const char *name = "f\0g\0h\0"; *name; name += 2) {
        int fd = openat(directory, name, O_WRONLY | O_CREAT | O_EXCL, 0644);
        require(fd >= 0 && dprintf(fd, "%*u\n", below(9000), below(1000000)) > 0 && !close(fd), name);
    }
    bool linked = !symlinkat(any_link_target(), directory, "l") && !symlinkat(any_link_target(), directory, "m");
    require(linked || is_deaf, "symlink"); /* rclone has none */
    for (const char *name = "d\0e\0"; depth && *name; name += 2) {
        require(!mkdirat(directory, name, 0755), name);
        int child = openat(directory, name, O_PATH);
        populate(child, depth - 1);
        close(child);
    }
}

static void change_directory(void)
{
    struct path path = any_path(DIRECTORY_NAME, false);
    if (below(3) == 0)
        show("chdir to the top", chdir(tree));
    else if (below(2))
        show("chdir", chdir(path.text));
    else
        show("fchdir", fchdir(any_dirfd()));
}

static void step(void)
{
    static const struct {
        unsigned weight;
        void (*take)(void);
    } steps[] = {{48, look_up},         {4, read_large_file},     {5, read_mappings},
                 {2, read_in_child},    {1, race_with_rename},    {14, list},
                 {40, open_something},  {60, use_descriptor},     {22, change},
                 {3, change_directory}, {1, restrict_for_a_while}};
    unsigned choice = below(200), i = 0;
    while (choice >= steps[i].weight)
        choice -= steps[i++].weight;
    steps[i].take();
}

int main(int argc, char **argv)
{
    bool pauses = false;
    require(argc >= 4 && strlen(argv[1]) < PATH_ROOM / 2, "usage: tree-ops BOX SEED STEPS [OPTION]...");
    for (int i = 4; i < argc; i++) {
        on_mount |= !strcmp(argv[i], "mount");
        loses_events |= !strcmp(argv[i], "loses-events");
        is_deaf |= !strcmp(argv[i], "deaf");
        pauses |= !strcmp(argv[i], "pauses");
    }
    stpcpy(box, argv[1]);
    stpcpy(stpcpy(tree, box), "/tree");
    state = strtoull(argv[2], NULL, 10);
    umask(022);
    require(!chdir(tree), tree);
    populate(AT_FDCWD, 2);
    for (unsigned i = 0; i < LARGE_FILES; i++)
        make_pattern(large_path(i).text, any_large_size(i), i);
    prepare_races();
    for (long i = 0, steps = strtol(argv[3], NULL, 10); i < steps; i++) {
        if (pauses && i % STEPS_BETWEEN_PAUSES == 0)
            usleep(PAUSE_US);
        printf("%ld", i);
        step();
        putchar('\n');
    }
    close_all_files();
    return 0;
}
