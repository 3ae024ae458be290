/* `iol unpack`. */
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cli/client/pack_call.h"
#include "cli/command.h"
#include "common/fail.h"

static int unpack(int argc, char **argv)
{
    command_option(argc, argv, (const struct option[]){{0}});
    if (optind == argc)
        fail_usage("no pack given; see 'iol unpack --help'");
    const char *file = argv[optind++];
    command_no_operands(argc, argv);
    int fd = strcmp(file, "-") ? open(file, O_RDONLY | O_NOCTTY | O_CLOEXEC) : STDIN_FILENO;
    if (fd < 0)
        fail("cannot unpack '%s': %s", file, strerror(errno));
    if (isatty(fd))
        fail_usage("a pack cannot be read from a terminal");

    struct iol_message reply = pack_call(IOL_OP_UNPACK, file, fd, NULL, 0);
    pack_print("unpacked", &reply);
    if (reply.packed.from_future)
        complain("'%s' is dated later than now, or than the file itself, so jobs will check its names again", file);
    if (reply.packed.left_out)
        complain("the store had no room for %u of the copies; jobs will read those from the mount",
                 reply.packed.left_out);
    return EXIT_SUCCESS;
}

COMMAND("unpack", "fill the store from a pack",
        "usage: iol unpack FILE\n\n"
        "Takes in what 'iol pack' saved, for jobs with --stable. The same filesystem must be mounted here. Starts a\n"
        "daemon if none runs. FILE may be - for standard input. A damaged pack is refused whole.\n\n"
        "Names keep the time when they were checked: a job whose --max-age reaches back that far uses them, and any\n"
        "other checks them first. Unpack only what you would run, since nothing compares a copy with its original.\n",
        unpack)
