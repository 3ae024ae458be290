/*
 * messages channel|pipe SIZE COUNT: one process writes every byte of each message and sends it; another reads every
 * byte, and prints their sum.
 */
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/wait.h>

#include "examples/stream.h"

/* The most that a pipe may hold without privilege. */
#define PIPE_BYTES (1 << 20)
#define POOL_BYTES ((size_t)64 << 20)

typedef uint64_t line __attribute__((vector_size(64), aligned(1), may_alias));

__attribute__((target_clones("avx512f", "avx2", "default"))) static uint64_t sum(const void *data, size_t length)
{
    line sums = {0};
    for (const line *at = data; length; length -= sizeof *at)
        sums += *at++;
    uint64_t total = 0;
    for (size_t lane = 0; lane < sizeof sums / sizeof total; lane++)
        total += sums[lane];
    return total;
}

static void send_by_channel(int fd, size_t size, size_t count)
{
    struct stream output = stream_on(fd, IOL_SENDER, "channel");
    struct iol_agg *agg = new_agg();
    struct iol_pool *pool;
    must(iol_pool_new(POOL_BYTES, &pool), "pool");
    must(iol_pool_grant(pool, output.channel), "pool");
    for (size_t index = 0; index < count; index++) {
        struct iol_draft *draft;
        must(iol_draft_new(pool, size, &draft), "pool");
        memset(iol_draft_data(draft), (int)index, size);
        must(iol_draft_seal(draft, size, agg), "aggregate");
        stream_put(&output, agg);
    }
    stream_close_output(&output);
}

static uint64_t receive_by_channel(int fd)
{
    struct stream input = stream_on(fd, IOL_RECEIVER, "channel");
    uint64_t total = 0;
    for (struct iol_agg *agg = new_agg(); stream_get(&input, agg, NULL); iol_agg_clear(agg)) {
        const void *data;
        for (size_t index = 0, length; (length = iol_agg_at(agg, index, &data)); index++)
            total += sum(data, length);
    }
    return total;
}

static _Alignas(4096) char buffer[PIPE_BYTES];

static void send_by_pipe(int fd, size_t size, size_t count)
{
    for (size_t index = 0; index < count; index++) {
        memset(buffer, (int)index, size);
        if (write(fd, buffer, size) != (ssize_t)size)
            err(2, "pipe");
    }
}

static uint64_t receive_by_pipe(int fd, size_t size)
{
    uint64_t total = 0;
    for (size_t held = 0, got; (got = must(read(fd, buffer + held, size - held), "pipe"));) {
        held = (held + got) % size;
        if (!held)
            total += sum(buffer, size);
    }
    return total;
}

int main(int argc, char **argv)
{
    size_t size = argc == 4 ? strtoul(argv[2], NULL, 10) : 0;
    if (!size || size % sizeof(line) || size > sizeof buffer)
        errx(2, "usage: messages channel|pipe SIZE COUNT, with a size that is a multiple of 64, up to 1 MiB");
    bool by_pipe = !strcmp(argv[1], "pipe");
    int ends[2], status;
    if ((by_pipe ? pipe(ends) : socketpair(AF_UNIX, SOCK_SEQPACKET, 0, ends)) < 0)
        err(2, "%s", argv[1]);
    if (by_pipe)
        fcntl(ends[0], F_SETPIPE_SZ, PIPE_BYTES);
    pid_t pid = fork();
    if (pid < 0)
        err(2, "fork");
    close(ends[pid != 0]);
    if (pid == 0) {
        (by_pipe ? send_by_pipe : send_by_channel)(ends[1], size, strtoul(argv[3], NULL, 10));
        return 0;
    }
    printf("%lx\n", by_pipe ? receive_by_pipe(ends[0], size) : receive_by_channel(ends[0]));
    return waitpid(pid, &status, 0) != pid || status != 0;
}
