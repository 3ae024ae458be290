/* Putting a report in a file, in the format that the file's name asks for. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/format.h"
#include "cli/report/job.h"
#include "common/fail.h"

static bool ends_in(const char *path, const char *ending)
{
    return strlen(path) >= strlen(ending) && !strcasecmp(path + strlen(path) - strlen(ending), ending);
}

static job_writer *writer_for(const char *path)
{
    if (ends_in(path, ".html") || ends_in(path, ".htm"))
        return job_write_html;
    if (ends_in(path, ".trace.json"))
        return job_write_trace_events;
    return ends_in(path, ".json") ? job_write_json : NULL;
}

bool job_is_destination(const char *path)
{
    return writer_for(path);
}

/* A new file beside the one that it will replace. */
struct draft {
    char *target, *path;
    FILE *out;
};

static struct draft draft_open(const char *path)
{
    struct draft draft = {.target = realpath(path, NULL) ?: or_fail(strdup(path))};
    draft.path = format_text("%s.XXXXXX", draft.target);
    int fd = mkstemp(draft.path);
    if (fd < 0)
        return draft;
    struct stat old;
    mode_t mask = umask(0);
    umask(mask);
    fchmod(fd, stat(path, &old) == 0 ? old.st_mode & 0777 : 0666 & ~mask);
    static char buffer[128 << 10];
    draft.out = or_fail(fdopen(fd, "w"));
    setvbuf(draft.out, buffer, _IOFBF, sizeof buffer);
    return draft;
}

static bool draft_close(struct draft *draft, bool keep)
{
    bool kept = false;
    int error = errno;
    if (draft->out) {
        keep = keep && !ferror(draft->out);
        kept = fclose(draft->out) == 0 && keep && rename(draft->path, draft->target) == 0;
        error = errno;
        if (!kept)
            unlink(draft->path);
    }
    free(draft->path);
    free(draft->target);
    errno = error;
    return kept;
}

void job_check_destination(const char *path)
{
    struct stat status;
    if (!writer_for(path))
        fail_usage("a report's name must end in .html or .json, and '%s' does not", path);
    bool exists = stat(path, &status) == 0;
    if (exists && !S_ISREG(status.st_mode))
        fail("cannot write the report %s: it is not a regular file", path);
    struct draft draft = {0};
    if ((exists && access(path, W_OK) != 0) || !(draft = draft_open(path)).out)
        fail("cannot write the report %s: %s", path, strerror(errno));
    draft_close(&draft, false);
}

bool job_save(const struct job_report *job, const char *path)
{
    struct draft draft = draft_open(path);
    job_writer *writer = writer_for(path);
    if (draft.out && writer)
        writer(draft.out, job);
    if (draft_close(&draft, true))
        return true;
    complain("cannot write the report %s: %s", path, strerror(errno));
    return false;
}
