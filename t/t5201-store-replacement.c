/* What a store that is too small keeps, and what a kill leaves of it. */
#include <signal.h>

#include "t/store.h"

#define FILES 300
#define MEAN_CHARGE (2 * 4096)
#define HALF ((uint64_t)FILES / 2 * MEAN_CHARGE)
#define AT_ONCE 8

static char names[FILES][12];
static uint64_t seed = 1;

/* As a job would. Returns whether the store had it. */
static bool use(int file, struct store_terms terms)
{
    struct copy *found = find(names[file]), *copy = found ? found : fetch_on_terms(names[file], terms).copy;
    if (!copy)
        abort();
    store_touch(copy, &terms);
    return found;
}

static int epoch(bool shuffled, struct store_terms terms)
{
    int order[FILES], hits = 0;
    for (int i = 0; i < FILES; i++) {
        int other = shuffled ? (int)random_below(&seed, i + 1) : i;
        order[i] = i;
        order[i] = order[other];
        order[other] = i;
    }
    for (int i = 0; i < FILES; i++)
        hits += use(order[i], terms);
    return hits;
}

static int percent_of_epoch(int number, bool shuffled, const struct cache_policy *policy)
{
    int hits = 0;
    while (number--)
        hits = epoch(shuffled, (struct store_terms){.policy = policy});
    return hits * 100 / FILES;
}

static void looped(void)
{
    int percent = percent_of_epoch(2, false, NULL);
    ok(percent >= 45, "a store of half the data serves %d%% of the second pass of a loop", percent);
    ok(store_bytes(0) <= HALF && COUNT(STORE_EVICTIONS) > FILES / 2, "within its limit");
    ok(EVENTUALLY(sh("test $(cat " SLOT "/copies/* | wc -c) -le 1228800")), "on the disk too");
}

static void looped_lru(void)
{
    ok(percent_of_epoch(2, false, &policy_lru) == 0, "and nothing under lru");
}

static void shuffled(void)
{
    int percent = percent_of_epoch(5, true, NULL);
    ok(percent >= 40, "it serves %d%% of the fifth shuffled epoch", percent);
}

static void shuffled_lru(void)
{
    int percent = percent_of_epoch(2, true, &policy_lru);
    ok(percent < 25, "and %d%% under lru", percent);
}

static void with_priority(void)
{
    for (int file = 0; file < FILES; file++)
        use(file, (struct store_terms){.manager = "job", .policy = &policy_lru, .priority = file < 50});
    int kept = 0;
    for (int file = 0; file < 50; file++)
        kept += find(names[file]) != NULL;
    ok(kept == 50, "a manager's files of higher priority outlast its others");

    struct outcome outcome;
    struct transfer_order order = order_for(names[50], &outcome);
    order.may_evict = false;
    order.size = store_free_bytes() + 1;
    ok(!store_fetch(&order), "a fetch that may not evict gets only free room");
    order.may_evict = true;
    order.size = store_largest() + 1;
    ok(!store_fetch(&order) && COUNT(STORE_NO_ROOM) == 2 && find(names[0]), "and too large a file evicts nothing");

    const struct cache_policy *policies[] = {
        NULL,          &policy_lru,  &policy_mru,  &policy_sequential, &policy_read_once,
        &policy_lru_k, &policy_plan, &policy_worst};
    for (int i = 0; i < 3 * FILES; i++)
        use((int)random_below(&seed, FILES),
            (struct store_terms){names[random_below(&seed, 20)], policies[random_below(&seed, 8)],
                                 (int)random_below(&seed, 3), 0});
    store_table_check();
    ok(store_bytes(0) <= HALF && store_bytes(0) > HALF / 2, "any mixture of terms keeps to the limit");
}

static void uses_in_reverse(void)
{
    for (int file = 0; file < 20; file++)
        fetch(names[file]);
    for (int file = 19; file >= 0; file--)
        store_touch(fetch_for_good(names[file]), NULL);
    for (int file = 10; file < 20; file++)
        store_touch(find(names[file]), NULL);
}

static void keeps_latest(void)
{
    ok(find(names[19]) && find(names[15]) && !find(names[9]) && !find(names[5]),
       "a smaller store in the next daemon keeps what was used last");
}

static unsigned *survivors;

/* Copies come and go in parallel, so that the kill finds some at each stage. */
static void churn_until_killed(void)
{
    for (int file = 0; file < FILES; file++) {
        if (!find(names[file]))
            continue;
        if (!is_copy_of(verify(names[file]).copy, names[file]))
            abort();
        ++*survivors;
    }
    if (fork() == 0) {
        close_range(0, ~0U, 0);
        usleep(random_below(&seed, 300000));
        _exit(kill(getppid(), SIGKILL));
    }
    for (struct outcome outcomes[AT_ONCE];;) {
        struct store_transfer *transfers[AT_ONCE];
        for (int i = 0; i < AT_ONCE; i++) {
            struct transfer_order order = order_for(names[random_below(&seed, FILES)], &outcomes[i]);
            transfers[i] = store_fetch(&order);
        }
        for (int i = 0; i < AT_ONCE; i++)
            await_transfer(transfers[i], &outcomes[i]);
    }
}

static void after_kills(void)
{
    char count[16];
    snprintf(count, sizeof count, "%u", (unsigned)COUNT(STORE_FILES));
    setenv("COUNT", count, true);
    ok(sh("test $(find store -type f ! -name 'index.db*' | wc -l) = $COUNT") && !COUNT(STORE_REBUILDS),
       "and no file is left that the index lacks");
}

static void in_new_store(uint64_t size, void (*script)(void))
{
    sh("rm -rf store");
    live(size, script);
}

int main(void)
{
    enter_scratch();
    for (int file = 0; file < FILES; file++) {
        snprintf(names[file], sizeof names[file], "%d", file);
        make_original(names[file], (size_t)4096 * (1 + file % 3));
    }
    in_new_store(HALF, looped);
    in_new_store(HALF, looped_lru);
    in_new_store(HALF, shuffled);
    in_new_store(HALF, shuffled_lru);
    in_new_store(HALF, with_priority);
    in_new_store(HALF, uses_in_reverse);
    live((uint64_t)8 * MEAN_CHARGE, keeps_latest);

    survivors = mmap(NULL, sizeof *survivors, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    int kills = getenv("LONG") ? 300 : 8;
    for (int i = 0; i < kills; i++) {
        random_below(&seed, 2);
        live(HALF, churn_until_killed);
    }
    ok(*survivors > 8, "after each of %d kills every copy is right: %u in all", kills, *survivors);
    live(HALF, after_kills);
    return leave_scratch();
}
