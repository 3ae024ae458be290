/*
 * api-steps STEP...: works on one aggregate, and stops with a message at the first step that fails.
 *
 *   read FILE    append all of it               send, flush, close   on the channel at standard output
 *   copy FILE    the same, with IOL_MAY_COPY    receive              one message from the channel at standard input
 *   write FILE   replace it with the aggregate  receive-all          until the sender closes
 *   sh SCRIPT    which must succeed             clear, crc, store, die
 *   is NAME=N    a counter of this process      fork                 go on in a child, once the parent holds nothing
 */
#include <err.h>
#include <fcntl.h>

#include "t/api.h"

static struct iol_agg *agg;

static struct iol_channel *channel_on(int fd)
{
    static struct iol_channel *channels[2];
    if (!channels[fd])
        channels[fd] = open_end(fd, fd == STDIN_FILENO ? IOL_RECEIVER : IOL_SENDER);
    return channels[fd];
}

static ssize_t read_file(const char *path, unsigned flags)
{
    struct iol_reader *reader = NULL;
    int fd = open(path, O_RDONLY);
    ssize_t got = iol_reader_new(fd, flags, &reader);
    for (int64_t offset = 0; reader && (got = iol_reader_pread(reader, agg, SIZE_MAX, offset)) > 0;)
        offset += got;
    iol_reader_free(reader);
    close(fd);
    return got;
}

static ssize_t write_file(const char *path)
{
    int fd = open(path, O_WRONLY | O_CREAT | O_TRUNC, 0666);
    ssize_t wrote = iol_write(fd, agg);
    close(fd);
    return wrote < 0 || (size_t)wrote == iol_agg_length(agg) ? wrote : -EIO;
}

static ssize_t check_usage(const char *claim)
{
    static const char *const names[] = {"buffers=",        "pins=",           "read_shared=",     "read_copied=",
                                        "channel_shared=", "channel_copied=", "checksum_cached=", "checksum_computed="};
    for (size_t which = 0; which < sizeof names / sizeof *names; which++) {
        if (strncmp(claim, names[which], strlen(names[which])) != 0)
            continue;
        if (iol_usage_get(which) != strtol(claim + strlen(names[which]), NULL, 10))
            errx(1, "not %s but %ld", claim, iol_usage_get(which));
        return 0;
    }
    return -EINVAL;
}

static ssize_t step_with(const char *step, const char *argument)
{
    if (!argument)
        return -EINVAL;
    if (!strcmp(step, "read") || !strcmp(step, "copy"))
        return read_file(argument, *step == 'c' ? IOL_MAY_COPY : 0);
    if (!strcmp(step, "write"))
        return write_file(argument);
    if (!strcmp(step, "sh"))
        return system(argument) ? -ECANCELED : 0;
    return !strcmp(step, "is") ? check_usage(argument) : -EINVAL;
}

static ssize_t receive_all(void)
{
    ssize_t got;
    while ((got = iol_channel_receive(channel_on(STDIN_FILENO), agg, 0)) > 0)
        ;
    return got;
}

static ssize_t go_on_in_child(void)
{
    int ends[2];
    char byte;
    REQUIRE(pipe(ends) == 0);
    pid_t pid = fork_child();
    if (pid == 0) {
        close(ends[1]);
        return read(ends[0], &byte, 1);
    }
    iol_agg_clear(agg);
    close(ends[1]);
    exit(fate_of(pid) != 0);
}

static ssize_t step(char ***words)
{
    const char *name = *(*words)++;
    if (!strcmp(name, "send"))
        return iol_channel_send(channel_on(STDOUT_FILENO), agg, 0);
    if (!strcmp(name, "flush"))
        return iol_channel_flush(channel_on(STDOUT_FILENO), 0);
    if (!strcmp(name, "receive"))
        return iol_channel_receive(channel_on(STDIN_FILENO), agg, 0);
    if (!strcmp(name, "receive-all"))
        return receive_all();
    if (!strcmp(name, "crc"))
        return printf("%08x\n", iol_agg_crc32c(agg));
    if (!strcmp(name, "fork"))
        return go_on_in_child();
    if (!strcmp(name, "die"))
        return raise(SIGKILL);
    if (!strcmp(name, "close"))
        iol_channel_close(channel_on(STDOUT_FILENO));
    else if (!strcmp(name, "clear"))
        iol_agg_clear(agg);
    else if (!strcmp(name, "store"))
        *(volatile char *)first_byte(agg) = 0;
    else
        return step_with(name, *(*words)++);
    return 0;
}

int main(int argc, char **argv)
{
    agg = new_agg();
    for (char **words = argv + 1; words < argv + argc;) {
        const char *name = *words;
        ssize_t result = step(&words);
        if (result < 0)
            errx(1, "%s: %s", name, strerror((int)-result));
    }
    return 0;
}
