/* Input and output for the examples: a channel where the descriptor is a socket fit for one, and plain I/O otherwise.
 */
#ifndef EXAMPLES_STREAM_H
#define EXAMPLES_STREAM_H

#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <iol.h>
#include <signal.h>
#include <string.h>
#include <unistd.h>

#define STREAM_CHUNK ((size_t)512 << 10)

struct stream {
    const char *name;
    int fd;
    struct iol_channel *channel;
};

/* Passes a count through, and exits on an error. */
static inline size_t must(ssize_t result, const char *what)
{
    if (result == -EPIPE)
        raise(SIGPIPE);
    if (result < 0)
        errx(2, "%s: %s", what, strerror((int)-result));
    return (size_t)result;
}

static inline struct iol_agg *new_agg(void)
{
    struct iol_agg *agg = NULL;
    must(iol_agg_new(&agg), "aggregate");
    return agg;
}

static inline struct stream stream_on(int fd, unsigned end, const char *name)
{
    struct stream stream = {name, fd, NULL};
    int error = iol_channel_open(fd, end, &stream.channel);
    if (error != -ENOTSOCK && error != -EPROTOTYPE)
        must(error, name);
    return stream;
}

/* A file, or standard input for NULL. */
static inline struct stream stream_input(const char *path)
{
    if (!path)
        return stream_on(STDIN_FILENO, IOL_RECEIVER, "standard input");
    int fd = open(path, O_RDONLY);
    must(fd < 0 ? -errno : 0, path);
    return (struct stream){path, fd, NULL};
}

static inline struct stream stream_output(void)
{
    return stream_on(STDOUT_FILENO, IOL_SENDER, "standard output");
}

static inline void stream_flush(struct stream *output)
{
    if (output && output->channel)
        must(iol_channel_flush(output->channel, 0), output->name);
}

/* Appends what comes next, and returns 0 at the end. Messages on their way to `output` hold pins until received. */
static inline size_t stream_get(struct stream *input, struct iol_agg *agg, struct stream *output)
{
    if (input->channel)
        return must(iol_channel_receive(input->channel, agg, 0), input->name);
    ssize_t got = iol_read(input->fd, agg, STREAM_CHUNK);
    if (got == -ENOBUFS) {
        stream_flush(output);
        got = iol_read(input->fd, agg, STREAM_CHUNK);
    }
    return must(got, input->name);
}

/* Leaves `agg` empty. */
static inline void stream_put(struct stream *output, struct iol_agg *agg)
{
    if (output->channel) {
        must(iol_channel_send(output->channel, agg, 0), output->name);
        iol_agg_clear(agg);
    }
    while (iol_agg_length(agg))
        iol_agg_drop(agg, must(iol_write(output->fd, agg), output->name));
}

static inline void stream_close_input(struct stream *input)
{
    if (input->channel)
        iol_channel_close(input->channel);
    else
        close(input->fd);
}

static inline void stream_close_output(struct stream *output)
{
    stream_flush(output);
    if (output->channel)
        iol_channel_close(output->channel);
    else if (close(output->fd) < 0)
        must(-errno, output->name);
}

#endif
