#include "daemon/store/donation.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/uio.h>
#include <unistd.h>

#include "daemon/base/container_of.h"
#include "protocol/remote.h"
#include "protocol/stored.h"

/* Their pages count against the user's limit on pipes. Past the first number readers wait, and past the second lose. */
#define MANY_WAITING 16
#define MOST_WAITING 40

struct donation {
    struct parts_task task;
    struct store_reply reply;
    int pipe;
    size_t bytes, count;
    struct iol_range ranges[];
};

static uint32_t waiting;

/* Unlike read, vmsplice cannot be made to wait by whoever else has the pipe. */
static void run_donation(struct parts_task *task)
{
    const struct donation *donation = container_of(task, struct donation, task);
    char bytes[IOL_MOST_GIVEN], *next = bytes;
    struct iovec all = {bytes, donation->bytes};
    bool failed = vmsplice(donation->pipe, &all, 1, SPLICE_F_NONBLOCK) != (ssize_t)donation->bytes;
    for (const struct iol_range *range = donation->ranges; !failed && range < donation->ranges + donation->count;
         range++) {
        failed = store_parts_write(task, range->start, next, range->end - range->start);
        next += range->end - range->start;
    }
}

static void donation_done(struct parts_task *task)
{
    struct donation *donation = container_of(task, struct donation, task);
    waiting--;
    close(donation->pipe);
    store_reply_send(&donation->reply);
    free(donation);
}

/* 0 if they make no sense. */
static size_t bytes_in(const struct iol_range *ranges, size_t count)
{
    size_t bytes = 0;
    for (size_t i = 0; i < count; i++) {
        if (ranges[i].start >= ranges[i].end || ranges[i].end - ranges[i].start > IOL_MOST_GIVEN - bytes)
            return 0;
        bytes += ranges[i].end - ranges[i].start;
    }
    return bytes;
}

void store_take_donation(struct store_parts *parts, int pipe, const struct iol_range *ranges, size_t count,
                         struct store_reply reply)
{
    size_t bytes = bytes_in(ranges, count);
    bool is_sound = bytes && iol_pipe_holds(pipe, bytes);
    struct donation *donation =
        is_sound && waiting < MOST_WAITING ? malloc(sizeof *donation + count * sizeof *ranges) : NULL;
    if (donation) {
        *donation = (struct donation){{.run = run_donation, .done = donation_done}, reply, pipe, bytes, count};
        memcpy(donation->ranges, ranges, count * sizeof *ranges);
    }
    if (!donation || !store_parts_submit(parts, &donation->task, iol_pages_in(bytes) * IOL_PAGE, NULL, URGENCY_AHEAD)) {
        free(donation);
        close(pipe);
        store_reply_send(&reply);
    } else if (++waiting <= MANY_WAITING) {
        store_reply_send(&donation->reply);
    }
}
