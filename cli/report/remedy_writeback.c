/* Which directory to write back, and what that would save. */
#include <stdlib.h>
#include <string.h>

#include "cli/format.h"
#include "cli/report/paths.h"
#include "cli/report/remedy.h"
#include "common/fail.h"
#include "protocol/writeback.h"

/* With fewer files, little is pushed side by side. */
#define ENOUGH_FILES 32

/* The share of the waiting that pushing in parallel spares. */
#define SPARED 0.65

/* Widens `*root` to hold the file. */
static void include(char **root, const char *path)
{
    if (!*root)
        *root = path_parent(path);
    while (!path_within(path, *root)) {
        char *parent = path_parent(*root);
        free(*root);
        *root = parent;
    }
}

struct remedy remedy_writeback(const struct job_report *job)
{
    struct remedy remedy = {0};
    char *root = NULL;
    size_t files = 0;
    for (const struct item *file = job->files.at; file && file < job->files.at + job->files.count; file++) {
        if (file->usage.write_calls && !file->usage.sync_calls && job_is_remote(job, file->name)) {
            include(&root, file->name);
            files++;
        }
    }
    if (files >= ENOUGH_FILES && !getenv(IOL_WRITEBACK_VARIABLE) && job_is_remote(job, root) && !strchr(root, ':')) {
        for (const struct item *next = job->directories.at; next && next < job->directories.at + job->directories.count;
             next++)
            if (path_within(next->name, root))
                remedy.spared_ns += SPARED * (double)(file_ns(next->usage.ns) - next->usage.ns[IOL_SYNCING] -
                                                      next->usage.ns[IOL_READING]);
        char *quoted = format_quote(root), *options = format_text("--writeback %s", quoted);
        remedy.finding =
            format_text("The job waits for the server as it writes %s files in %s.", format_count(files).text, quoted);
        remedy.action = format_text("Writing them to a local disk, and to the server in parallel behind the job,");
        remedy.cost = format_text("What that gives up: other machines see the files late and in any order, and a full "
                                  "or failing server is reported only when the job ends.");
        remedy.command = job_command_with(job, options);
        free(quoted);
        free(options);
    }
    free(root);
    return remedy;
}
