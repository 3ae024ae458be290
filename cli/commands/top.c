/* `iol top` is a program of its own, in top/, so that `iol run` does not spend time loading ncurses. */
#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "cli/command.h"
#include "cli/top/usage.h"
#include "common/fail.h"

static int top(int argc, char **argv)
{
    (void)argc;
    argv[0] = command_sibling("bin/iol-top");
    execv(argv[0], argv);
    fail("cannot run %s: %s", argv[0], strerror(errno));
}

COMMAND("top", "watch the cache live", TOP_USAGE, top)
