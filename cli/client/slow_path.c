#include "cli/client/slow_path.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "cli/client/control.h"
#include "common/fail.h"
#include "common/mounts.h"
#include "protocol/sys.h"

char *slow_path(const char *typed, bool or_below)
{
    struct mounts mounts;
    char *path = realpath(typed, NULL);
    if (!path)
        return NULL;
    mounts_read(&mounts);
    const struct mount *mount = mounts_find(&mounts, path);
    bool slow = or_below ? mounts_any_remote(&mounts, path) : mount && mount->remote;
    mounts_free(&mounts);
    if (slow)
        return path;
    free(path);
    return NULL;
}

char *slow_path_tree(const char *path)
{
    struct stat status;
    size_t length =
        stat(path, &status) == 0 && S_ISDIR(status.st_mode) ? strlen(path) : (size_t)(strrchr(path, '/') - path);
    /* A list of trees cannot hold a colon, and any directory above will do as well. */
    const char *colon = memchr(path, ':', length);
    if (colon)
        length = (const char *)memrchr(path, '/', colon - path) - path;
    return or_fail(strndup(path, length ? length : 1));
}

void slow_path_send(int connection, enum iol_op op, const char *path, const char *tree)
{
    char text[IOL_MAX_TEXT];
    int length = snprintf(text, sizeof text, "%.*s%c%.*s", IOL_MAX_TEXT / 2, path, 0, IOL_STABLE_PATH, tree);
    int error = control_send(connection, (struct iol_message){.op = op, .stable.view = iol_stable_view()},
                             &(struct iol_payload){.text = text, .text_length = length});
    if (error)
        control_fail(error, NULL);
}

void slow_path_await(int connection, struct iol_packet *reply)
{
    int error;
    do
        error = control_await(connection, reply, -1);
    while (error == -ETIMEDOUT && !iol_process_stopped(iol_peer(connection)));
    if (error)
        control_fail(error, reply);
}

void slow_path_ask(int connection, enum iol_op op, const char *path, const char *tree, struct iol_packet *reply)
{
    slow_path_send(connection, op, path, tree);
    slow_path_await(connection, reply);
}
