/* Pools: allocation, grants, and what a process can and cannot do with another's buffers. */
#include <sys/mman.h>

#include "t/api.h"

#define CAPACITY ((size_t)1 << 18)
#define HELD 32

static struct iol_pool *pool;
static struct iol_agg *agg;

static void test_allocation(void)
{
    struct iol_agg *held[HELD];
    size_t lengths[HELD] = {0};
    uint64_t seed = 1;
    int refused = 0, wrong = 0;
    for (int index = 0; index < HELD; index++)
        held[index] = new_agg();
    for (int step = 0; step < 3000; step++) {
        int index = (int)random_below(&seed, HELD);
        wrong += !agg_is_all(held[index], index, lengths[index]);
        iol_agg_clear(held[index]);
        lengths[index] = random_below(&seed, 64 << random_below(&seed, 11));
        int error = append_filled(held[index], pool, index, lengths[index]);
        REQUIRE(error == 0 || error == -ENOBUFS);
        refused += error != 0;
        lengths[index] = iol_agg_length(held[index]);
    }
    for (int index = 0; index < HELD; index++)
        iol_agg_free(held[index]);
    ok(!wrong && refused > 0 && refused < 1000, "buffers never overlap, in a pool that is at times full");
    ok(append_filled(agg, pool, 'a', CAPACITY) == 0, "freed buffers of all sizes join up again");
    iol_agg_clear(agg);
}

static void test_refusals(void)
{
    struct iol_pool *other;
    struct iol_draft *draft;
    ok(iol_pool_new(0, &other) == -EINVAL && iol_pool_new(SIZE_MAX, &other) == -EINVAL, "absurd capacities");
    ok(iol_draft_new(pool, CAPACITY + 1, &draft) == -EMSGSIZE && iol_draft_new(NULL, SIZE_MAX, &draft) == -ENOMEM,
       "a buffer that could never fit");
    REQUIRE(iol_draft_new(pool, 10, &draft) == 0);
    ok(iol_draft_seal(draft, 11, agg) == -ERANGE, "sealing more than was asked for");
    iol_draft_free(draft);
}

static bool store_into_received(struct iol_channel *channel)
{
    REQUIRE(iol_channel_receive(channel, agg, 0) == 4096 && agg_is_all(agg, 's', 4096));
    REQUIRE(mprotect(first_byte(agg), 4096, PROT_READ | PROT_WRITE) < 0 && errno == EACCES);
    *(volatile char *)first_byte(agg) = 'x';
    return true;
}

static void test_read_only(void)
{
    pid_t pid;
    struct iol_channel *channel = open_to_child(IOL_SENDER, store_into_received, &pid);
    REQUIRE(iol_pool_grant(pool, channel) == 0 && append_filled(agg, pool, 's', 4096) == 0);
    REQUIRE(iol_channel_send(channel, agg, 0) == 0);
    ok(fate_of(pid) == -SIGSEGV && agg_is_all(agg, 's', 4096),
       "a store through a received buffer faults, and mprotect is refused");
    iol_channel_close(channel);

    if ((pid = fork_child()) == 0)
        _exit(*(volatile char *)first_byte(agg));
    ok(fate_of(pid) == -SIGSEGV, "a forked child was granted nothing, and cannot read");
    if ((pid = fork_child()) == 0) {
        iol_agg_clear(agg);
        int error = append_filled(agg, pool, 'c', 1);
        iol_pool_free(pool);
        _exit(-error);
    }
    ok(fate_of(pid) == EBADF && agg_is_all(agg, 's', 4096), "nor allocate, but it can free what it inherited");
    iol_agg_clear(agg);

    if ((pid = fork_child()) == 0) {
        REQUIRE(iol_pool_new(1, &pool) == 0 && append_filled(agg, pool, 'o', 1) == 0);
        *(volatile char *)first_byte(agg) = 'x';
        _exit(0);
    }
    ok(fate_of(pid) == -SIGSEGV, "a sealed buffer is read-only for its producer too");
}

static int pools_mapped(void)
{
    char line[512];
    int count = 0;
    FILE *maps = fopen("/proc/self/maps", "r");
    while (fgets(line, sizeof line, maps))
        count += strstr(line, "memfd:iol-pool") != NULL;
    fclose(maps);
    return count;
}

static bool receive_nothing(struct iol_channel *channel)
{
    return iol_channel_receive(channel, agg, 0) == 0 && pools_mapped() == 0;
}

static bool receive_secret(struct iol_channel *channel)
{
    return iol_channel_receive(channel, agg, 0) == 100 && agg_is_all(agg, 'g', 100) && pools_mapped() == 1;
}

static void test_access_list(void)
{
    pid_t stranger_pid, friend_pid;
    struct iol_channel *stranger = open_to_child(IOL_SENDER, receive_nothing, &stranger_pid);
    struct iol_channel *friend = open_to_child(IOL_SENDER, receive_secret, &friend_pid);
    REQUIRE(iol_pool_grant(pool, friend) == 0 && append_filled(agg, pool, 'g', 100) == 0);
    ok(iol_channel_send(friend, agg, 0) == 0 && fate_of(friend_pid) == 0, "a process with the grant reads the buffer");
    ok(iol_channel_send(stranger, agg, 0) == -EACCES, "one without it is refused");
    iol_channel_close(stranger);
    ok(fate_of(stranger_pid) == 0, "and has had neither a message nor a mapping");
    iol_channel_close(friend);
    iol_agg_clear(agg);
}

static void test_many_pools(void)
{
    struct iol_channel *sender, *receiver;
    int right = 0, mapped = pools_mapped();
    open_pair(&sender, &receiver);
    for (int round = 0; round < 200; round++) {
        struct iol_pool *brief;
        REQUIRE(iol_pool_new(1, &brief) == 0 && append_filled(agg, brief, round, 10) == 0);
        REQUIRE(iol_pool_grant(brief, sender) == 0 && iol_channel_send(sender, agg, 0) == 0);
        iol_pool_free(brief);
        iol_agg_clear(agg);
        right += iol_channel_receive(receiver, agg, 0) == 10 && agg_is_all(agg, round, 10);
        iol_agg_clear(agg);
    }
    ok(right == 200 && pools_mapped() <= mapped + 3, "a freed pool lasts as long as its buffers, and no longer");
    iol_channel_close(receiver);
    iol_channel_close(sender);
}

int main(int argc, char **argv)
{
    (void)argv;
    choose_daemon(argc);
    agg = new_agg();
    REQUIRE(iol_pool_new(CAPACITY, &pool) == 0);
    test_allocation();
    test_refusals();
    test_read_only();
    test_access_list();
    test_many_pools();
    iol_pool_free(pool);
    iol_agg_free(agg);
    ok(iol_usage_get(IOL_USAGE_BUFFERS) == 0 && pools_mapped() == 0, "nothing is left");
    return done_testing();
}
