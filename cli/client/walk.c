#include "cli/client/walk.h"

#include <errno.h>
#include <fcntl.h>
#include <fts.h>
#include <string.h>
#include <unistd.h>

#include "common/fail.h"

static bool refuse(const char *path, const char *why)
{
    complain("'%s': %s", path, why);
    return false;
}

static bool visit_entry(const FTSENT *entry, bool (*visitor)(const struct visit *visit, void *context), void *context)
{
    if (entry->fts_info == FTS_NS || entry->fts_info == FTS_DNR || entry->fts_info == FTS_ERR)
        return refuse(entry->fts_path, strerror(entry->fts_errno));
    if (entry->fts_info == FTS_D || entry->fts_info == FTS_DP || entry->fts_info == FTS_DC)
        return true;
    if (entry->fts_info != FTS_F)
        return entry->fts_level > FTS_ROOTLEVEL || refuse(entry->fts_path, "not a regular file or a directory");
    int handle = open(entry->fts_accpath, O_PATH | O_CLOEXEC);
    if (handle < 0)
        return refuse(entry->fts_path, strerror(errno));
    bool visited = visitor(&(struct visit){entry->fts_path, handle, entry->fts_statp}, context);
    close(handle);
    return visited;
}

bool walk(char *const *paths, bool (*visitor)(const struct visit *visit, void *context), void *context)
{
    bool whole = true;
    for (; *paths; paths++) {
        FTS *tree = fts_open((char *[]){*paths, NULL}, FTS_PHYSICAL | FTS_COMFOLLOW | FTS_NOCHDIR, NULL);
        if (!tree) {
            whole = refuse(*paths, strerror(errno));
            continue;
        }
        for (const FTSENT *entry; (entry = fts_read(tree));)
            whole &= visit_entry(entry, visitor, context);
        fts_close(tree);
    }
    return whole;
}
