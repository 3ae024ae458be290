#include "protocol/entrance.h"

#include <fcntl.h>
#include <string.h>

#include "protocol/filesystem.h"
#include "protocol/statx.h"
#include "protocol/sys.h"
#include "protocol/trees.h"

#define FIRST_LOOKS 4
#define MOST_LINKS 8
#define MARKS 64

/* Sets the mark of a directory whose own names are links apart from that of a link to a directory. */
#define FOR_ITS_NAMES 0x9e3779b9U

/* Hashes of how the paths that led in began. Threads share them without a lock, since they only say where to look. */
static _Atomic uint32_t marks[MARKS];
static atomic_bool has_marks;
static _Atomic uint32_t looks, last_look_ms;

/* A path in the middle of being resolved. What remains is at the end of `text`, so a link's target fits before it. */
struct search {
    const char *trees;
    bool follows;
    int links;
    size_t length;                 /* of `reached` */
    size_t unspent;                /* how much of what remains is of the caller's own path */
    struct iol_metadata directory; /* the one reached; a mode of 0 while that is not known */
    char *rest;
    char reached[IOL_STABLE_PATH]; /* canonical, and "" for the root */
    char text[IOL_STABLE_PATH];
};

enum progress {
    GOES_ON,
    ENTERS,
    STAYS_OUT
};

static size_t remaining(const struct search *search)
{
    return search->text + sizeof search->text - 1 - search->rest;
}

static int describe(const char *path, struct iol_metadata *attributes)
{
    return iol_metadata_at(AT_FDCWD, *path ? path : "/", AT_SYMLINK_NOFOLLOW | AT_NO_AUTOMOUNT | IOL_AS_CACHED,
                           attributes);
}

/* Their links mean something else to each process. */
static bool is_kernel_directory(const char *path)
{
    return !strcmp(path, "/proc") || !strcmp(path, "/sys") || !strcmp(path, "/dev");
}

static void drop_name(struct search *search)
{
    while (search->length && search->reached[--search->length] != '/')
        continue;
    search->reached[search->length] = '\0';
}

/* fs.protected_symlinks lets anyone read such a link, and nobody follow it. */
static bool may_be_protected(const struct search *search, const struct iol_metadata *link)
{
    const unsigned shared = S_ISVTX | S_IWOTH;
    return (search->directory.mode & shared) == shared && link->uid != search->directory.uid &&
           link->uid != IOL_SYS(geteuid, 0);
}

static enum progress follow(struct search *search, const struct iol_metadata *link)
{
    long room = search->rest - search->text;
    if ((!*search->rest && !search->follows) || search->links++ == MOST_LINKS || may_be_protected(search, link))
        return STAYS_OUT;
    long length = IOL_SYS(readlinkat, AT_FDCWD, search->reached, search->text, room);
    if (length <= 0 || length == room)
        return STAYS_OUT;
    search->rest = memmove(search->rest - length, search->text, length);
    drop_name(search);
    if (*search->rest == '/') {
        search->reached[search->length = 0] = '\0';
        search->directory.mode = 0;
    }
    return GOES_ON;
}

static bool is_on_slow_mount(const char *directory)
{
    int fd = (int)IOL_SYS(openat, AT_FDCWD, directory, O_PATH | O_CLOEXEC);
    bool is_slow = fd >= 0 && iol_is_remote(fd);
    iol_close(fd);
    return is_slow;
}

/* No server is asked: the search ends at a tree's text, or at the top of any other slow mount. */
static enum progress take_name(struct search *search, bool is_parent)
{
    struct iol_metadata found;
    if (is_kernel_directory(search->reached) || describe(search->reached, &found))
        return STAYS_OUT;
    if (S_ISLNK(found.mode))
        return follow(search, &found);
    if (!S_ISDIR(found.mode))
        return STAYS_OUT;
    if (is_parent) {
        drop_name(search);
        drop_name(search);
    } else if (found.device != search->directory.device && is_on_slow_mount(search->reached)) {
        return iol_trees_are_auto(search->trees) ? ENTERS : STAYS_OUT;
    }
    search->directory = found;
    return GOES_ON;
}

static enum progress step(struct search *search)
{
    search->rest += strspn(search->rest, "/");
    const char *name = search->rest;
    size_t length = strcspn(name, "/");
    search->rest += length;
    if (remaining(search) < search->unspent)
        search->unspent = remaining(search);
    if (!length || search->length + 1 + length >= IOL_STABLE_PATH)
        return STAYS_OUT;
    if (length == 1 && *name == '.')
        return GOES_ON;
    if (!search->directory.mode && describe(search->reached, &search->directory))
        return STAYS_OUT;
    search->reached[search->length] = '/';
    memcpy(search->reached + search->length + 1, name, length);
    search->length += 1 + length;
    search->reached[search->length] = '\0';
    return take_name(search, length == 2 && name[0] == '.' && name[1] == '.');
}

/* The path as it stands, with the links so far resolved. */
static bool spell(const struct search *search, char path[IOL_STABLE_PATH])
{
    bool needs_slash = *search->rest && *search->rest != '/';
    if (search->length + needs_slash + remaining(search) >= IOL_STABLE_PATH)
        return false;
    stpcpy(stpcpy(stpcpy(path, search->reached), needs_slash ? "/" : ""), search->rest);
    return true;
}

size_t iol_entrance_look(const char *trees, const char *path, bool follows, char entered[IOL_STABLE_PATH])
{
    struct search search;
    size_t length = strlen(path);
    if (length >= sizeof search.text)
        return 0;
    search.trees = trees;
    search.follows = follows;
    search.links = 0;
    search.unspent = length;
    search.directory.mode = 0;
    search.reached[search.length = 0] = '\0';
    search.rest = memcpy(search.text + sizeof search.text - 1 - length, path, length + 1);

    for (enum progress progress = GOES_ON; progress != STAYS_OUT; progress = step(&search)) {
        if (!spell(&search, entered) || iol_trees_exclude(trees, entered))
            return 0;
        if (progress == ENTERS || iol_stable_match(trees, entered))
            return length - search.unspent;
    }
    return 0;
}

static uint32_t hash_on(uint32_t hash, char byte)
{
    return (hash ^ (unsigned char)byte) * 0x01000193;
}

static _Atomic uint32_t *place_of(uint32_t mark)
{
    return &marks[(mark >> 16) % MARKS];
}

static bool is_marked(uint32_t mark)
{
    return mark && IOL_LOAD(*place_of(mark)) == mark;
}

/* The mark of one of the path's beginnings or of its directory's names, or 0. */
static uint32_t find_mark(const char *path)
{
    uint32_t hash = 1, directory = 0;
    for (;; hash = hash_on(hash, *path++)) {
        if ((*path == '/' || !*path) && is_marked(hash))
            return hash;
        if (*path == '/')
            directory = hash ^ FOR_ITS_NAMES;
        if (!*path)
            return is_marked(directory) ? directory : 0;
    }
}

static void add_marks(const char *path, size_t length)
{
    uint32_t hash = 1, directory = 0;
    for (size_t i = 0; i < length; hash = hash_on(hash, path[i++]))
        if (path[i] == '/')
            directory = hash ^ FOR_ITS_NAMES;
    IOL_STORE(*place_of(hash), hash);
    /* Workflow managers fill a directory with links to their input. */
    if (!path[length])
        IOL_STORE(*place_of(directory), directory);
    IOL_STORE(has_marks, true);
}

/* The first looks read no clock, which would cost a short process a page fault. */
static bool is_due(void)
{
    uint32_t count = IOL_LOAD(looks);
    if (count < FIRST_LOOKS) {
        IOL_STORE(looks, count + 1);
        return true;
    }
    uint32_t now = iol_now_ms();
    if (now == IOL_LOAD(last_look_ms))
        return false;
    IOL_STORE(last_look_ms, now);
    return true;
}

__attribute__((noinline)) static bool look_and_mark(const char *trees, const char *path, bool follows, uint32_t mark,
                                                    char entered[IOL_STABLE_PATH])
{
    char found[IOL_STABLE_PATH];
    size_t length = iol_entrance_look(trees, path, follows, found);
    if (length) {
        add_marks(path, length);
        stpcpy(entered, found);
    } else if (mark && follows) {
        IOL_STORE(*place_of(mark), 0);
    }
    return length;
}

bool iol_entrance_find(const char *trees, const char *path, bool follows, char entered[IOL_STABLE_PATH])
{
    uint32_t mark = IOL_LOAD(has_marks) ? find_mark(path) : 0;
    return (mark || is_due()) && look_and_mark(trees, path, follows, mark, entered);
}
