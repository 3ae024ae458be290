#include "audit/trees.h"

#include <stdatomic.h>
#include <string.h>

#include "audit/process.h"
#include "libiol/names/ask.h"
#include "protocol/entrance.h"
#include "protocol/local_copy.h"
#include "protocol/runtime_dir.h"
#include "protocol/sys.h"

#define STOOD_DOWN_SYMBOL "iol_stood_down"

static struct iol_stable_job job;
static char named_dir[IOL_MAX_DIRECTORY], fallback_dir[IOL_FALLBACK_DIRECTORY];
static const char *runtime_dir; /* one of those, from the first question on */
static bool is_of_login;
static char entered[IOL_STABLE_PATH]; /* the loader's lock guards it */
static uint64_t view;
static const atomic_bool *stood_down;

/* Whoever takes the shim out of the environment means the program to run without IO-Lite. */
static bool is_shimmed(void)
{
    for (const char *rest = process_variable("LD_PRELOAD"); rest && *rest; rest++)
        if (!strncmp(rest, IOL_SHIM_NAME, strlen(IOL_SHIM_NAME)))
            return !process_variable("IOL_OFF");
    return false;
}

bool trees_start(void)
{
    const char *trees = process_variable(IOL_STABLE_VARIABLE);
    return trees && is_shimmed() && iol_stable_job_read(&job, trees, process_variable(IOL_STABLE_JOB_VARIABLE)) &&
           iol_runtime_dir_read(named_dir, &is_of_login);
}

void trees_find_shim(const struct link_map *map)
{
    const char *slash = strrchr(map->l_name, '/'), *name = slash ? slash + 1 : map->l_name;
    if (!stood_down && !strcmp(name, IOL_SHIM_NAME))
        stood_down = link_map_symbol(map, STOOD_DOWN_SYMBOL);
}

void trees_forget_view(void)
{
    view = 0;
}

bool trees_absolute(char absolute[IOL_STABLE_PATH], const char *path)
{
    char *end = absolute;
    if (*path != '/') {
        *absolute = '\0';
        if (IOL_SYS(getcwd, absolute, IOL_STABLE_PATH - 1) < 0 || *absolute != '/')
            return false;
        end = absolute[1] ? stpcpy(absolute + strlen(absolute), "/") : absolute + 1;
    }
    if (end - absolute + strlen(path) >= IOL_STABLE_PATH)
        return false;
    stpcpy(end, path);
    return true;
}

/* Every process loads from there, and would pay for the look. */
static bool is_of_system(const char *path)
{
    return !strncmp(path, "/lib", strlen("/lib")) || !strncmp(path, "/usr/lib", strlen("/usr/lib")) ||
           !strncmp(path, "/usr/bin/", strlen("/usr/bin/"));
}

bool trees_hold(const char *path)
{
    if (stood_down && *stood_down)
        return false;
    return iol_stable_match(job.trees, path) ||
           (!is_of_system(path) && iol_entrance_find(job.trees, path, true, entered));
}

static bool ask_daemon(const char *path, unsigned wants, struct iol_message *reply, struct iol_copy_paths *paths)
{
    if (!iol_stable_match(job.trees, path) && iol_entrance_look(job.trees, path, true, entered))
        path = entered;
    if (!runtime_dir)
        runtime_dir = is_of_login ? iol_runtime_dir_settle(named_dir, fallback_dir) : named_dir;
    if (!view && iol_runtime_dir_check(runtime_dir) == 0)
        view = iol_stable_view();
    struct iol_stable_question question = {.job = &job, .path = path, .wants = wants, .view = view};
    return view && iol_stable_ask(runtime_dir, IOL_OP_RESOLVE, &question, reply, paths);
}

enum iol_outcome trees_ask(const char *path, unsigned wants, struct answer *answer)
{
    struct iol_message reply;
    if (!ask_daemon(path, wants, &reply, &answer->paths))
        return IOL_PATH_MOUNT;
    answer->id = (struct file_id){reply.resolved.device, reply.resolved.inode};
    answer->size = reply.resolved.size;
    answer->mtime_ns = reply.resolved.mtime_ns;
    if (!(reply.resolved.flags & IOL_RESOLVED_EXECUTABLE))
        *answer->paths.copy = '\0';
    return reply.resolved.outcome;
}

int trees_tell_loaded(const struct iol_loaded_object *object)
{
    return iol_stable_tell_loaded(runtime_dir, &job, view, object);
}
