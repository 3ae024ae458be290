#include "daemon/base/revival.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#include "common/descriptors.h"
#include "common/fail.h"
#include "daemon/base/runtime_dir.h"
#include "daemon/base/settings.h"
#include "protocol/revival.h"
#include "protocol/sys.h"

#define MOST_STOPPED_BYTES 65536

void revival_detach(void)
{
    close_from(0);
    if (chdir("/"))
        fail("cannot leave the working directory: %s", strerror(errno));
}

static int open_inside(const char *name, int flags)
{
    return openat(runtime_dir_fd, name, flags | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC, 0600);
}

static void write_inside(const char *name, int flags, const void *bytes, size_t length)
{
    int fd = open_inside(name, O_WRONLY | O_CREAT | flags);
    if (fd < 0 || write(fd, bytes, length) != (ssize_t)length)
        complain("cannot write '%s' in IOL_DIR '%s': %s", name, runtime_dir_path, strerror(errno));
    iol_close(fd);
}

void revival_exchange_options(void)
{
    static char text[sizeof settings.given];
    if (settings.revived) {
        int fd = open_inside(IOL_OPTIONS_NAME, O_RDONLY);
        ssize_t length = fd < 0 ? 0 : read(fd, text, sizeof text - 1);
        iol_close(fd);
        /* If they no longer work, the next attempt does without them. */
        revival_forget_options();
        settings_take_over(text, length > 0 ? length : 0);
    }
    if (settings.given_length)
        write_inside(IOL_OPTIONS_NAME, O_TRUNC, settings.given, settings.given_length);
    else
        revival_forget_options();
}

void revival_succeeded(void)
{
    struct stat stopped;
    unlinkat(runtime_dir_fd, IOL_ATTEMPT_NAME, 0);
    if (fstatat(runtime_dir_fd, IOL_STOPPED_NAME, &stopped, 0) == 0 &&
        (!settings.revived || stopped.st_size > MOST_STOPPED_BYTES))
        unlinkat(runtime_dir_fd, IOL_STOPPED_NAME, 0);
}

void revival_forget_options(void)
{
    unlinkat(runtime_dir_fd, IOL_OPTIONS_NAME, 0);
}

void revival_forbid(uint64_t claimed_id)
{
    write_inside(IOL_STOPPED_NAME, O_APPEND, &claimed_id, sizeof claimed_id);
}
