#include "daemon/arena/grower.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#include "common/fail.h"
#include "daemon/base/loop.h"

struct order {
    char *segment;
    uint64_t backing;
};

static int orders[2], results[2];
static void (*report)(char *segment, enum backing backing);

static void *grow(void *unused)
{
    struct order order;
    while (read(orders[0], &order, sizeof order) == sizeof order) {
        order.backing = memory_commit(order.segment);
        if (write(results[1], &order, sizeof order) != sizeof order)
            break;
    }
    return unused;
}

static void collect(struct reaction *self)
{
    (void)self;
    struct order done[16];
    ssize_t bytes = read(results[0], done, sizeof done);
    for (ssize_t i = 0; i < bytes / (ssize_t)sizeof *done; i++)
        report(done[i].segment, done[i].backing);
}

void grower_start(void (*grown)(char *segment, enum backing backing))
{
    static struct reaction on_result = {collect};
    report = grown;
    if (pipe2(orders, O_CLOEXEC) || pipe2(results, O_CLOEXEC) || fcntl(results[0], F_SETFL, O_NONBLOCK) ||
        !loop_watch(results[0], &on_result) || !loop_spawn(grow))
        fail("cannot start a thread: %s", strerror(errno));
}

void grower_order(char *segment)
{
    struct order order = {segment, BACKING_NONE};
    if (write(orders[1], &order, sizeof order) != sizeof order)
        report(segment, BACKING_NONE);
}
