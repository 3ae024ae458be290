/* Random paths. They are tried on the kernel itself, past any shim, to keep them inside the box. */
#include "t/tree-ops/tree-ops.h"

static const char *any_name(enum kind kind)
{
    static const char *const names[] = {"f", "g", "h", "d", "e", "l", "m", "n", ".n"};
    if (kind == ANY_NAME || below(16) == 0)
        return ANY_OF(names);
    return kind == FILE_NAME ? names[below(3)] : names[(kind == DIRECTORY_NAME ? 3 : 5) + below(2)];
}

static const char *any_passage(void)
{
    static const char *const odd[] = {"..", "..", ".", "", "l", "m", "f", "../tree"};
    return below(5) ? any_name(DIRECTORY_NAME) : ANY_OF(odd);
}

const char *any_link_target(void)
{
    static const char *const targets[] = {"f", "d", "e/", "../g", "..", "m", "l", "d/../h", "n", "d/e", "./e/f", "f/"};
    static char absolute[2 * PATH_ROOM];
    if (below(4))
        return ANY_OF(targets);
    snprintf(absolute, sizeof absolute, "%s/%s", below(4) ? tree : box, any_name(ANY_NAME));
    return absolute;
}

bool is_within(const char *path, const char *directory)
{
    size_t length = strlen(directory);
    return !strncmp(path, directory, length) && (path[length] == '/' || !path[length]);
}

static void find(int dirfd, const char *path, char canonical[PATH_ROOM])
{
    char link[32];
    int fd = (int)IOL_SYS(openat, dirfd, path, O_PATH);
    snprintf(link, sizeof link, "/proc/self/fd/%d", fd);
    long length = IOL_SYS(readlinkat, AT_FDCWD, link, canonical, PATH_ROOM - 1);
    canonical[length < 0 ? 0 : length] = '\0';
    iol_close(fd);
}

void find_parent(const struct path *path, char parent[PATH_ROOM])
{
    char text[PATH_ROOM];
    char *end = stpcpy(text, path->text);
    while (end > text && end[-1] == '/')
        end--;
    while (end > text && end[-1] != '/')
        end--;
    stpcpy(end, ".");
    find(path->dirfd, text, parent);
}

static bool escapes(const struct path *path)
{
    char parent[PATH_ROOM], target[PATH_ROOM];
    find_parent(path, parent);
    find(path->dirfd, path->text, target);
    return (*parent && !is_within(parent, box)) || (*target && !is_within(target, box));
}

struct path any_path(enum kind kind, bool with_dirfd)
{
    static const char *const endings[] = {"/", "//", "/.", "/.."};
    struct path path;
    do {
        bool absolute = below(2);
        char *end = absolute ? stpcpy(stpcpy(path.text, tree), "/") : stpcpy(path.text, below(8) ? "" : "./");
        path.dirfd = with_dirfd ? any_dirfd() : AT_FDCWD;
        for (unsigned left = below(absolute && kind != DIRECTORY_NAME ? 3 : 2) + !below(8); left; left--) {
            const char *passage = any_passage();
            end = stpcpy(stpcpy(end, *passage || end > path.text ? passage : "."), "/");
        }
        stpcpy(stpcpy(end, any_name(kind)), below(12) ? "" : ANY_OF(endings));
    } while (escapes(&path));
    printf(" [%s%s]", path.dirfd == AT_FDCWD ? "" : "dirfd ", path.text + (*path.text == '/' ? strlen(box) : 0));
    return path;
}
