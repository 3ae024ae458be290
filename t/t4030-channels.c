/* Channels with no daemon: order, back-pressure, the end of either side, and a peer that talks nonsense. */
#include <dirent.h>
#include <poll.h>
#include <pthread.h>

#include "libiol/api/channel.h"
#include "t/api.h"

#define BUFFER ((size_t)64 << 10)
#define POOL_BUFFERS 128
#define MESSAGES 3000

static struct iol_pool *pool;
static struct iol_agg *agg;
static struct iol_channel *sender, *receiver;

static bool readable(const struct iol_channel *channel)
{
    return poll(&(struct pollfd){.fd = iol_channel_fd(channel), .events = POLLIN}, 1, 0) == 1;
}

static int send_filled(struct iol_channel *channel, struct iol_pool *from, int byte, size_t length, unsigned flags)
{
    struct iol_agg *message = new_agg();
    int error = append_filled(message, from, byte, length);
    if (!error)
        error = iol_channel_send(channel, message, flags);
    iol_agg_free(message);
    return error;
}

static void open_granted_pair(void)
{
    open_pair(&sender, &receiver);
    REQUIRE(iol_pool_grant(pool, sender) == 0);
}

static void close_pair(void)
{
    iol_agg_clear(agg);
    iol_channel_close(receiver);
    iol_channel_close(sender);
}

static bool pool_is_empty(void)
{
    struct iol_draft *draft = NULL;
    int error = iol_draft_new(pool, POOL_BUFFERS * BUFFER, &draft);
    iol_draft_free(draft);
    return !error;
}

static void *free_agg(void *freed)
{
    iol_agg_free(freed);
    return NULL;
}

/* Holds each message for a while, and frees some from another thread. */
static bool check_stream(struct iol_channel *channel)
{
    struct iol_agg *held[8] = {0};
    size_t lengths[8] = {0};
    uint64_t seed = 1;
    for (int index = 0; index < MESSAGES; index++) {
        int slot = index % 8;
        pthread_t thread;
        if (index >= 8 && !agg_is_all(held[slot], index - 8, lengths[slot]))
            return false;
        if (index % 100 == 0)
            REQUIRE(pthread_create(&thread, NULL, free_agg, held[slot]) == 0 && pthread_detach(thread) == 0);
        else
            iol_agg_free(held[slot]);
        lengths[slot] = 1 + random_below(&seed, BUFFER);
        if (iol_channel_receive(channel, held[slot] = new_agg(), 0) != (ssize_t)lengths[slot])
            return false;
    }
    return iol_channel_receive(channel, agg, 0) == 0;
}

static void test_stream(void)
{
    pid_t pid;
    uint64_t seed = 1;
    int64_t mappings = 0;
    sender = open_to_child(IOL_SENDER, check_stream, &pid);
    REQUIRE(iol_pool_grant(pool, sender) == 0);
    for (int index = 0, error; index < MESSAGES; index++) {
        size_t length = 1 + random_below(&seed, BUFFER);
        while ((error = send_filled(sender, index % 3 ? pool : NULL, index, length, 0)) == -ENOBUFS)
            REQUIRE(iol_channel_reclaim(sender, 0) > 0);
        REQUIRE(error == 0);
        mappings = index ? mappings : iol_usage_get(IOL_USAGE_MAPPINGS);
    }
    REQUIRE(iol_channel_flush(sender, 0) == 0);
    iol_channel_close(sender);
    ok(fate_of(pid) == 0, "messages arrive whole and in order, and stay intact while held");
    ok(iol_usage_get(IOL_USAGE_MAPPINGS) == mappings, "steady transfer maps nothing");
}

static void test_by_reference(void)
{
    struct iol_agg *kept = new_agg();
    int64_t copied = iol_usage_get(IOL_USAGE_CHANNEL_COPIED_BYTES);
    open_granted_pair();
    REQUIRE(append_filled(kept, pool, 'k', BUFFER) == 0 && iol_channel_send(sender, kept, 0) == 0);
    ok(iol_channel_receive(receiver, agg, 0) == BUFFER && agg_is_all(agg, 'k', BUFFER) &&
           agg_is_all(kept, 'k', BUFFER) && iol_usage_get(IOL_USAGE_CHANNEL_COPIED_BYTES) == copied,
       "both sides have a pool's buffer, and it was not copied");
    uint32_t crc = iol_agg_crc32c(agg);
    int64_t computed = iol_usage_get(IOL_USAGE_CHECKSUM_COMPUTED_BYTES);
    iol_agg_clear(agg);
    REQUIRE(iol_channel_send(sender, kept, 0) == 0 && iol_channel_receive(receiver, agg, 0) == BUFFER);
    ok(iol_agg_crc32c(agg) == crc && iol_usage_get(IOL_USAGE_CHECKSUM_COMPUTED_BYTES) == computed,
       "its checksum is known when it comes again");
    iol_agg_clear(kept);
    ok(iol_channel_send(sender, agg, 0) == 0 && iol_channel_receive(receiver, kept, 0) == BUFFER &&
           agg_is_all(kept, 'k', BUFFER),
       "a received buffer can be sent on");
    iol_agg_free(kept);

    iol_channel_close(receiver);
    ok(send_filled(sender, pool, 'x', 1, 0) == -EPIPE, "a send after the receiver's close fails");
    iol_channel_close(sender);
    ok(!pool_is_empty() && agg_is_all(agg, 'k', BUFFER), "a received buffer outlasts both closes");
    iol_agg_clear(agg);
    ok(pool_is_empty(), "and then returns to its pool");
}

static void test_back_pressure(void)
{
    int sent = 0, error;
    open_granted_pair();
    ok(iol_channel_receive(receiver, agg, IOL_NONBLOCK) == -EAGAIN && !readable(receiver), "an empty channel is quiet");
    while ((error = send_filled(sender, pool, sent, BUFFER, IOL_NONBLOCK)) == 0)
        sent++;
    ok(error == -EAGAIN && sent == IOL_WINDOW_BYTES / BUFFER && !readable(sender) && readable(receiver),
       "a full one holds the sender back, and signals the receiver");
    ok(iol_channel_flush(sender, IOL_NONBLOCK) == -EAGAIN && iol_channel_reclaim(sender, IOL_NONBLOCK) == -EAGAIN,
       "nothing is flushed or reclaimed yet");
    REQUIRE(iol_channel_receive(receiver, agg, IOL_NONBLOCK) == BUFFER);
    ok(readable(sender) && send_filled(sender, pool, 0, BUFFER, IOL_NONBLOCK) == 0, "a receive lets the sender go on");
    while (iol_channel_receive(receiver, agg, IOL_NONBLOCK) > 0)
        ;
    iol_agg_clear(agg);
    ok(iol_channel_flush(sender, 0) == 0 && iol_channel_reclaim(sender, 0) == sent + 1 &&
           iol_channel_reclaim(sender, 0) == 0 && !readable(sender) && !readable(receiver),
       "all comes back, and both ends fall quiet");

    for (sent = 0; (error = send_filled(sender, NULL, 'h', 1, IOL_NONBLOCK)) == 0; sent++)
        REQUIRE(iol_channel_receive(receiver, agg, 0) == 1);
    ok(error == -EAGAIN && sent == IOL_LEASES, "a receiver that keeps everything holds the sender back too");
    ok(iol_channel_send(sender, agg, 0) == -EMSGSIZE, "a message of too many slices is refused");
    close_pair();
}

static bool hold_and_hang(struct iol_channel *channel)
{
    while (iol_channel_receive(channel, agg, 0) > 0)
        ;
    return pause();
}

static bool send_and_die(struct iol_channel *channel)
{
    REQUIRE(iol_pool_new(BUFFER * 2, &pool) == 0 && iol_pool_grant(pool, channel) == 0);
    REQUIRE(send_filled(channel, pool, 'd', BUFFER, 0) == 0 && send_filled(channel, NULL, 'd', 10, 0) == 0);
    return raise(SIGKILL);
}

static void test_deaths(void)
{
    pid_t pid;
    sender = open_to_child(IOL_SENDER, hold_and_hang, &pid);
    REQUIRE(iol_pool_grant(pool, sender) == 0);
    int sent = 0;
    while (send_filled(sender, pool, 'h', BUFFER, 0) == 0)
        sent++;
    REQUIRE(kill(pid, SIGKILL) == 0 && fate_of(pid) == -SIGKILL);
    ok(sent == POOL_BUFFERS && pool_is_empty(), "a killed receiver's buffers return to the pool");
    ok(send_filled(sender, pool, 'x', 1, 0) == -EPIPE, "and the sender is told");
    iol_channel_close(sender);

    receiver = open_to_child(IOL_RECEIVER, send_and_die, &pid);
    REQUIRE(fate_of(pid) == -SIGKILL);
    ssize_t got;
    while ((got = iol_channel_receive(receiver, agg, 0)) > 0)
        ;
    iol_channel_close(receiver);
    ok(got == -ECONNRESET && agg_is_all(agg, 'd', BUFFER + 10), "a killed sender's messages arrive, then its death");
    iol_agg_clear(agg);
}

static void test_misuse(void)
{
    int ends[2];
    REQUIRE(pipe(ends) == 0);
    ok(iol_channel_open(ends[0], IOL_RECEIVER, &receiver) == -ENOTSOCK, "a pipe is no channel");
    REQUIRE(close(ends[0]) == 0 && close(ends[1]) == 0 && socketpair(AF_UNIX, SOCK_STREAM, 0, ends) == 0);
    ok(iol_channel_open(ends[0], IOL_SENDER, &sender) == -EPROTOTYPE, "nor is a stream socket");
    REQUIRE(close(ends[0]) == 0 && close(ends[1]) == 0 && socketpair(AF_UNIX, SOCK_SEQPACKET, 0, ends) == 0);
    receiver = open_end(ends[0], IOL_RECEIVER);
    REQUIRE(write(ends[1], "plain text from some other program", 34) == 34 && close(ends[1]) == 0);
    ok(iol_channel_receive(receiver, agg, 0) == -EPROTO, "a peer that is no sender is reported");
    iol_channel_close(receiver);

    open_granted_pair();
    ok(iol_channel_send(receiver, agg, 0) == -EBADF && iol_channel_receive(sender, agg, 0) == -EBADF &&
           iol_pool_grant(pool, receiver) == -EBADF && iol_channel_flush(sender, ~0U) == -EINVAL,
       "the wrong end and unknown flags are refused");
    REQUIRE(send_filled(sender, pool, 'x', 10, 0) == 0);
    sender->ring->loans[0].offset = POOL_BUFFERS * BUFFER - 5;
    ok(iol_channel_receive(receiver, agg, 0) == -EPROTO, "a slice that reaches outside its pool is refused");
    sender->ring->returns[0] = UINT16_MAX;
    sender->ring->returned = 1;
    ok(iol_channel_reclaim(sender, IOL_NONBLOCK) == -EAGAIN, "a lease that was never out is not taken back");
    close_pair();
}

static int count_resources(void)
{
    char line[512];
    int count = 0;
    FILE *maps = fopen("/proc/self/maps", "r");
    DIR *descriptors = opendir("/proc/self/fd");
    while (fgets(line, sizeof line, maps))
        count += strstr(line, "memfd:iol-") != NULL;
    while (readdir(descriptors))
        count++;
    fclose(maps);
    closedir(descriptors);
    return count;
}

int main(int argc, char **argv)
{
    (void)argv;
    choose_daemon(argc);
    int resources = count_resources();
    agg = new_agg();
    REQUIRE(iol_pool_new(POOL_BUFFERS * BUFFER, &pool) == 0);
    test_stream();
    test_by_reference();
    test_back_pressure();
    test_deaths();
    test_misuse();
    iol_pool_free(pool);
    iol_agg_free(agg);
    ok(iol_usage_get(IOL_USAGE_BUFFERS) == 0 && count_resources() == resources,
       "no buffer, mapping or descriptor is left");
    return done_testing();
}
