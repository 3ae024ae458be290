#include "cli/host/problems.h"

#include <errno.h>
#include <gnu/libc-version.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/client/answer.h"
#include "cli/client/control.h"
#include "cli/run/libraries.h"
#include "cli/run/preload.h"
#include "cli/run/stable.h"
#include "common/escape.h"
#include "common/fail.h"
#include "common/runtime_dir.h"
#include "protocol/revival.h"
#include "protocol/sys.h"

#define ANSWER_MS 2000
#define LOCAL_DIRECTORY "Set IOL_DIR to a directory on this machine that only you can write to"

/* Takes the cause and the remedy. */
static json_t *problem(const char *path, char *cause, char *remedy)
{
    json_t *made = or_fail(json_pack("{so* so so}", "path", path ? escape_json(path) : NULL, "cause",
                                     escape_json(cause), "remedy", escape_json(remedy)));
    free(cause);
    free(remedy);
    return made;
}

static void add(struct problems *problems, char *cause, const char *remedy)
{
    json_array_append_new(problems->list, problem(NULL, cause, format_text("%s", remedy)));
}

static void add_total(struct problems *problems, char *cause, const char *remedy)
{
    add(problems, cause, remedy);
    problems->are_total = true;
}

static json_t *unknown_type(const char *path, const char *type)
{
    return problem(path, format_text("it is on %s, which is not known as a slow filesystem", type),
                   format_text("If it is one, set IOL_REMOTE_TYPES=%s, and start again.", type));
}

/* An overlay is as slow as its layers, of which the kernel does not say enough. */
static bool is_known_local(const struct mount *mount)
{
    enum iol_filesystem kind = iol_filesystem_named(mount->type)->kind;
    return kind != IOL_FS_OTHER && kind != IOL_FS_OVERLAY;
}

static json_t *unserved_tree(const char *path, const struct mounts *mounts)
{
    const struct mount *mount = *path == '/' ? mounts_find(mounts, path) : NULL;
    if (!mounts->count)
        return problem(path, format_text("the mounts cannot be read from " MOUNTINFO), format_text("Mount /proc."));
    if (!mount || mount->remote || access(path, F_OK))
        return problem(path, format_text("it did not exist when it was named"),
                       format_text("Activate again once it does."));
    if (!is_known_local(mount))
        return unknown_type(path, mount->type);
    return problem(path, format_text("it is on a local filesystem (%s), and has no slow mount below it", mount->type),
                   format_text("The kernel is as fast there, so it needs no --stable."));
}

void problems_tell_of_tree(const char *canonical, const struct mounts *mounts)
{
    json_t *found = unserved_tree(canonical, mounts);
    complain("'%s' is not served: %s. %s", canonical, answer_text(found, "cause"), answer_text(found, "remedy"));
    json_decref(found);
}

static bool names_server(const struct mount *mount)
{
    return !strncmp(mount->source, "//", 2) || (*mount->source != '/' && strchr(mount->source, ':'));
}

static void check_mounts(struct problems *problems)
{
    struct mounts mounts;
    mounts_read(&mounts);
    char *list = or_fail(strdup(getenv(UNSERVED_VARIABLE) ?: "")), *rest = list;
    for (const char *path; (path = strsep(&rest, ":"));)
        if (*path)
            json_array_append_new(problems->list, unserved_tree(path, &mounts));
    free(list);
    for (uint32_t i = 0; i < mounts.count; i++) {
        const struct mount *mount = &mounts.items[i];
        if (!mount->remote && !is_known_local(mount) && names_server(mount))
            json_array_append_new(problems->list, unknown_type(mount->point, mount->type));
    }
    mounts_free(&mounts);
}

static void check_loader(struct problems *problems)
{
    char *others = preload_without(getenv("LD_AUDIT"), IOL_AUDITOR_NAME);
    const char *variable = *others ? "LD_AUDIT" : getenv("LD_DEBUG") ? "LD_DEBUG" : NULL;
    free(others);
    if (variable)
        add(problems, format_text("shared libraries come from their mount, because of what %s has", variable),
            "Unset it where it is not needed.");
    else if (strverscmp(gnu_get_libc_version(), "2.35") < 0 && *(getenv(IOL_STABLE_VARIABLE) ?: "") &&
             !getenv("LD_AUDIT"))
        add(problems,
            format_text("shared libraries come from their mount, because glibc %s would slow every call "
                        "between them otherwise",
                        gnu_get_libc_version()),
            "Only a newer system mends that. All other files are served.");
}

static void check_libraries(struct problems *problems, const char *directory)
{
    struct libraries libraries;
    char *trouble = libraries_find(&libraries, directory, false);
    int error = -libraries.copy_error;
    if (trouble)
        add_total(problems, trouble, "Install IO-Lite again.");
    else if (error)
        add(problems,
            format_text("every program loads IO-Lite from the slow mount, since %s can hold no copy: %s", directory,
                        error == ENOEXEC   ? "it is mounted noexec"
                        : error == EREMOTE ? "it is on a slow mount too"
                        : error == EEXIST  ? "the last attempt has not ended well"
                        : error == EINVAL  ? "a path has a space, a colon or a dollar sign"
                                           : strerror(error)),
            LOCAL_DIRECTORY ", and that allows programs.");
    libraries_free(&libraries);
}

/* As a process does when it first meets a tree. */
static void check_admission(struct problems *problems, int connection)
{
    struct iol_packet reply;
    struct iol_message request = {.op = IOL_OP_NAMES, .stable.view = iol_stable_view()};
    if (control_send(connection, request, NULL))
        return;
    /* The daemon then lists the cause among its own problems. */
    problems->are_total |= control_await(connection, &reply, ANSWER_MS) > 0;
    for (int i = 0; i < IOL_MESSAGE_FDS; i++)
        iol_close(reply.fds[i]);
}

static bool check_answer(struct problems *problems, int connection)
{
    struct iol_packet reply;
    int error = control_send(connection, (struct iol_message){.op = IOL_OP_HOLD}, NULL)
                    ?: control_await(connection, &reply, ANSWER_MS);
    if (error)
        add_total(problems,
                  format_text(error == -EPROTONOSUPPORT ? "the running daemon is of another version"
                                                        : "the daemon does not answer; it may be stopped"),
                  "Run 'iol daemon stop'. The next command starts another.");
    return !error;
}

/* A daemon that a program starts has nobody to complain to. The attempt's file goes once it serves. */
static void check_last_attempt(struct problems *problems, const char *directory)
{
    char *attempt = format_text("%s/" IOL_ATTEMPT_NAME, directory), *path = format_text("%s/" IOL_LOG_NAME, directory);
    char line[512];
    struct stat status;
    FILE *log = stat(attempt, &status) == 0 && status.st_size ? fopen(path, "re") : NULL;
    if (log && fgets(line, sizeof line, log))
        add_total(problems, format_text("the daemon could not start: %.*s", (int)strcspn(line, "\n"), line),
                  "Mend that, and run 'iol daemon start'.");
    if (log)
        fclose(log);
    free(attempt);
    free(path);
}

static void check_daemon(struct problems *problems, const char *directory)
{
    int connection = control_try_connect();
    if (connection < 0) {
        check_last_attempt(problems, directory);
        return;
    }
    bool answers = check_answer(problems, connection);
    if (answers && *(getenv(IOL_STABLE_VARIABLE) ?: ""))
        check_admission(problems, connection);
    problems->daemon = answers ? control_try_query(connection, IOL_OP_STATUS) : NULL;
    close(connection);
    json_t *own = json_object_get(problems->daemon, "problems");
    if (json_is_array(own))
        json_array_extend(problems->list, own);
}

struct problems problems_find(void)
{
    struct problems problems = {.list = or_fail(json_array())};
    if (getenv("IOL_OFF"))
        add_total(&problems, format_text("IOL_OFF is set, so the shim does nothing"), "Unset it.");
    char directory[IOL_MAX_DIRECTORY], *trouble = runtime_dir_trouble(directory, false);
    if (trouble) {
        add_total(&problems, trouble, LOCAL_DIRECTORY ".");
    } else {
        check_daemon(&problems, directory);
        check_libraries(&problems, directory);
    }
    check_loader(&problems);
    check_mounts(&problems);
    return problems;
}

void problems_free(struct problems *problems)
{
    json_decref(problems->list);
    json_decref(problems->daemon);
}

char *problems_cause(const json_t *problem)
{
    const char *path = answer_text(problem, "path");
    char when[48] = "";
    if (json_object_get(problem, "seconds_ago"))
        snprintf(when, sizeof when, " (%" PRIu64 " s ago)", answer_number(problem, "seconds_ago"));
    return format_text("%s%s%s%s", path, *path ? ": " : "", answer_text(problem, "cause"), when);
}
