/* What a program's own call reveals of a stable tree, where inotify tells the daemon nothing. */
#include <fcntl.h>

#include "libiol/fd/table.h"
#include "libiol/path/lookup.h"
#include "libiol/path/path.h"
#include "protocol/sys.h"

/* The only event is for the new name, whose directory may be unwatched. Writes through that name would go unseen. */
void iol_path_linked(int dirfd, const char *path, int flags)
{
    struct stat status = {0};
    struct iol_session *session = iol_table_usable() ? iol_session() : NULL;
    int lookup = (flags & AT_SYMLINK_FOLLOW ? 0 : AT_SYMLINK_NOFOLLOW) | (flags & AT_EMPTY_PATH);
    if (session && IOL_SYS(newfstatat, dirfd, path, &status, lookup) == 0)
        iol_session_send(session, (struct iol_message){.op = IOL_OP_LINKED, .identity = {status.st_dev, status.st_ino}},
                         -1, true);
}

/* Another machine has made it. `mkdir -p` and its like look at the name next, and fail if it is still missing. */
void iol_path_exists(int dirfd, const char *path)
{
    struct iol_resolution resolution;
    char room[IOL_STABLE_PATH];
    const char *absolute =
        iol_path_usable(path) ? iol_lookup_text(&resolution.attachment, dirfd, path, false, room) : NULL;
    if (absolute && iol_peek_path(&resolution, absolute, IOL_WANT_NOFOLLOW | IOL_WANT_PASSAGE) == IOL_PATH_MISSING)
        iol_session_send(resolution.attachment.session,
                         (struct iol_message){.op = IOL_OP_EXISTS, .range.first = resolution.walk.at}, -1, true);
}
