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

void slow_path_ask(int connection, enum iol_op op, const char *path, const char *tree, int64_t began_ns, unsigned wants,
                   struct iol_packet *reply)
{
    struct iol_message request = {.op = op};
    request.stable.began_ns = request.stable.since_ns = began_ns;
    request.stable.view = iol_stable_view();
    request.stable.wants = wants;
    char text[IOL_MAX_TEXT];
    int length = snprintf(text, sizeof text, "%.*s%c%.*s", IOL_MAX_TEXT / 2, path, 0, IOL_STABLE_PATH, tree);
    int error = control_call(connection, request, &(struct iol_payload){.text = text, .text_length = length}, reply);
    while (error == -ETIMEDOUT && !iol_process_stopped(iol_peer(connection)))
        error = control_await(connection, reply, -1);
    if (error)
        control_fail(error, reply);
}
