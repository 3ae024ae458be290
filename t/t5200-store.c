/* The store by itself: fetching, what outlives a daemon, and all that may befall its directory. */
#include <stdatomic.h>
#include <sys/file.h>

#include "common/store_place.h"
#include "t/store.h"

#define LARGE ((3 << 20) + 1)

static bool has_mode(const struct copy *copy, mode_t mode)
{
    struct stat status;
    return copy && stat(path_of(copy), &status) == 0 && (status.st_mode & 07777) == mode;
}

static void fetching(void)
{
    static const size_t sizes[] = {0, 1, 4096, (128 << 10) - 1, 128 << 10, (128 << 10) + 1, LARGE};
    for (size_t i = 0; i < sizeof sizes / sizeof *sizes; i++) {
        make_original("sized", sizes[i]);
        ok(is_copy_of(fetch("sized").copy, "sized") && COUNT(STORE_FILES) == 1, "a file of %zu bytes", sizes[i]);
    }
    ok(has_mode(find("sized"), 0400) && !chmod("sized", 0755) && has_mode(fetch("sized").copy, 0500),
       "a copy is read-only, and runs if its original does");
    ok(sh("test -z \"$(find store -perm /077)\""), "nothing in the store is open to others");
    ok(EVENTUALLY(sh("test $(ls " SLOT "/copies | wc -l) = 1")) && !COUNT(STORE_BAD_COPIES) && !copies_damaged,
       "replaced copies leave the disk, and the store does not take its own work for damage");

    struct stat status;
    make_original("new", 100);
    struct copy *copy = fetch("new").copy;
    ok(copy && copy->racy && !stat("new", &status) && copy->version == store_version(&status), "a new file is racy");
    sh("touch -d tomorrow new");
    ok(fetch_for_good("new") != NULL, "even one from the future is not, once it has kept its version for a tick");
    sh("touch -d tomorrow new");
    ok(fetch("new").copy->racy, "which says nothing of its next version");

    sh("ln -s new link && mkfifo fifo && mkdir directory");
    ok(fetch("absent").error == ENOENT && fetch("link").error == ELOOP, "the mount's errors are passed on");
    ok(fetch("fifo").error == EAGAIN && fetch("directory").error == EAGAIN, "only a regular file is taken");

    struct outcome outcome;
    struct transfer_order order = order_for("liar", &outcome);
    order.path = "/proc/version";
    ok(await_transfer(store_fetch(&order), &outcome).error == EAGAIN,
       "and only one with as many bytes as its size says");
}

/* The linker puts this in the way of a fetch, once it has looked at the original and before it reads. */
static void (*_Atomic interruption)(void);

int __wrap_posix_fadvise(int fd, off_t offset, off_t length, int advice)
{
    (void)fd, (void)offset, (void)length, (void)advice;
    void (*interrupt)(void) = atomic_exchange(&interruption, NULL);
    if (interrupt)
        interrupt();
    return 0;
}

static const char *change;
static atomic_bool fetch_held;

static void change_original(void)
{
    sh(change);
}

static void hold_fetch(void)
{
    for (fetch_held = true; fetch_held;)
        usleep(1000);
}

static void interrupted(void)
{
    static const char *const changes[] = {"printf x | dd of=large conv=notrunc status=none", "echo >>large",
                                          "truncate -s 9 large"};
    uint64_t room = store_free_bytes();
    for (size_t i = 0; i < sizeof changes / sizeof *changes; i++) {
        make_original("large", LARGE);
        sh("touch -d yesterday large");
        change = changes[i];
        interruption = change_original;
        ok(fetch("large").error == EAGAIN && !find("large"), "a fetch fails after: %s", change);
    }

    struct outcome outcome;
    make_original("large", LARGE);
    interruption = hold_fetch;
    struct transfer_order order = order_for("large", &outcome);
    struct store_transfer *transfer = store_fetch(&order);
    ok(EVENTUALLY(fetch_held) && store_free_bytes() <= room - LARGE, "a fetch reserves its room");
    ok(is_copy_of(fetch("new").copy, "new"), "one that hangs holds up no other");
    store_remove(find("new"));
    store_cancel(transfer);
    fetch_held = false;
    ok(await_transfer(transfer, &outcome).error == ECANCELED && store_free_bytes() == room &&
           sh("test -z \"$(ls " SLOT "/incoming)\""),
       "a cancelled one leaves nothing");
}

static void fill(void)
{
    sh("mkdir -p d dd");
    for (const char *const *name = (const char *const[]){"d/a", "d/b", "dd/c", "racy", NULL}; *name; name++) {
        make_original(*name, 5000);
        if (strcmp(*name, "racy") == 0 ? !fetch(*name).copy : !fetch_for_good(*name))
            abort();
    }
    store_save_record(7, "old", 3);
    store_save_record(7, "pro\0file", 8);
}

static struct {
    bool done;
    char text[4 * PATH_MAX];
    size_t length;
} answer;

static void note_record(void *context, char *bytes, size_t length)
{
    (void)context;
    answer.done = true;
    answer.length = bytes ? length : SIZE_MAX;
    if (bytes)
        memcpy(answer.text, bytes, length + 1);
    free(bytes);
}

static size_t load_record(uint64_t key)
{
    answer.done = false;
    return store_load_record(key, note_record, NULL) && EVENTUALLY(answer.done) ? answer.length : 0;
}

static void note_files(void *context, const struct stored_file *files, size_t count)
{
    (void)context;
    char *end = answer.text;
    *end = 0;
    for (size_t i = 0; i < count; i++)
        end += sprintf(end, "%s ", files[i].path + strlen(scratch) + 1);
    answer.done = true;
}

static bool lists(__typeof__(store_list) *ask, const char *name, const char *expected)
{
    answer.done = false;
    return ask(order_for(name, &(struct outcome){0}).path, note_files, NULL) && EVENTUALLY(answer.done) &&
           strcmp(answer.text, expected) == 0;
}

static void inheriting(void)
{
    ok(COUNT(STORE_FILES) == 3 && find("d/a") && !find("d/a")->verified, "the next daemon has the copies, unverified");
    ok(!find("racy") && sh("test $(ls " SLOT "/copies | wc -l) = 3"), "but not a racy one");
    ok(is_copy_of(verify("d/a").copy, "d/a") && COUNT(STORE_VERIFIED) == 1, "a sound copy passes its check");
    ok(load_record(7) == 8 && memcmp(answer.text, "pro\0file", 9) == 0 && load_record(8) == SIZE_MAX, "records last");
    for (uint64_t key = 100; key < 1124; key++)
        store_save_record(key, "", 0);
    ok(load_record(7) == SIZE_MAX && load_record(100) == 0, "until there are too many newer ones");
    ok(lists(store_list, "d", "d/a d/b ") && lists(store_list, "d/b", "d/b ") && lists(store_list, "", "d/a d/b dd/c "),
       "copies are listed by whole components of their paths");
    ok(lists(store_evict, "d/", "d/a d/b ") && !find("d/b") && sh("test $(ls " SLOT "/copies | wc -l) = 1"),
       "and removed by them");
}

static void with_other_groups(void)
{
    ok(verify("d/a").error == ENOENT && verify("dd/c").copy, "with other credentials, the original must open too");
}

static const char *damage;

static void finds_damage(void)
{
    int refused = 0;
    for (const char *const *name = (const char *const[]){"d/a", "d/b", "dd/c", NULL}; *name; name++)
        refused += !verify(*name).copy && !find(*name) && is_copy_of(fetch(*name).copy, *name);
    ok(refused == 3 && COUNT(STORE_BAD_COPIES) + COUNT(STORE_ORPHANS) >= 3 && strstr(store_directory(), SLOT),
       "between daemons: %s", damage);
}

#define EACH_COPY(command) "for f in " SLOT "/copies/*; do chmod u+w $f && " command "; done"
#define SQL(text) "sqlite3 " SLOT "/index.db '" text "'"

static void damage_between_daemons(void)
{
    static const char *const damages[] = {
        EACH_COPY("printf damage | dd of=$f bs=1 seek=4000 conv=notrunc status=none"),
        EACH_COPY(": >$f"),
        EACH_COPY("echo >>$f"),
        EACH_COPY("rm $f"),
        EACH_COPY("rm $f && mkfifo $f"),
        EACH_COPY("mv $f . && ln -s $PWD/${f##*/} $f"),
        EACH_COPY("ln $f ."),
        "rm " SLOT "/index.db",
        "yes | head -c 9000 >" SLOT "/index.db",
        "yes | head -c 9000 | dd of=" SLOT "/index.db bs=4096 seek=1 conv=notrunc status=none",
        SQL("UPDATE copies SET version = version + 1"),
        SQL("UPDATE copies SET size = -1 - size; INSERT INTO copies(id) VALUES(1), (2), (3)"),
        SQL("DROP TABLE records"),
    };
    for (size_t i = 0; i < sizeof damages / sizeof *damages; i++) {
        sh("rm -rf store");
        live(0, fill);
        damage = damages[i];
        if (!sh(damage))
            abort();
        live(0, finds_damage);
    }
}

static void drops_at_once(const char *command, bool harmful)
{
    unsigned damaged = copies_damaged;
    path_of(fetch("d/a").copy);
    sh(command);
    watch_drain();
    ok(!find("d/a") && copies_damaged == damaged + harmful, "under a daemon: %s", command);
}

static void is_made_anew(const char *command)
{
    uint64_t rebuilds = COUNT(STORE_REBUILDS);
    ok(fetch("d/a").copy && sh(command) && (watch_drain(), open_store()) &&
           EVENTUALLY(COUNT(STORE_REBUILDS) > rebuilds && !store_is_opening()) && !find("d/a") &&
           is_copy_of(fetch("d/a").copy, "d/a"),
       "it is made anew after: %s", command);
}

static void damage_under_daemon(void)
{
    drops_at_once("chmod u+w $COPY && echo >>$COPY", true);
    drops_at_once("mv $COPY moved", true);
    drops_at_once("rm -f $COPY", false);
    drops_at_once("cp d/b other && mv -f other $COPY", false);
    ok(COUNT(STORE_BAD_COPIES) == 4, "each is counted");
    is_made_anew("rm -rf store");
    is_made_anew("find store -type f -delete");
    is_made_anew("mv store aside && mkdir store");
    store_remove(find("d/a"));
    sh("rm -rf store");
    ok(fetch("d/b").error == EAGAIN && EVENTUALLY(store_directory() && fetch("d/b").copy),
       "or when a fetch finds it gone");
}

static void beside(void)
{
    ok(is_copy_of(fetch("d/a").copy, "d/a") && strstr(store_directory(), "iol-store-1.1/"), "it works beside %s",
       damage);
}

static void leaves_alone(const char *what, const char *setup)
{
    damage = what;
    sh("rm -rf store && mkdir -p -m 700 store " SLOT " " SLOT "/copies && echo x >" SLOT "/copies/0000000000000001");
    sh(setup);
    sh("find " SLOT "/ -type f -exec cksum {} + >before");
    live(0, beside);
    ok(sh("find " SLOT "/ -type f -exec cksum {} + | cmp before && grep -q 'left alone' log"),
       "leaves it whole, and says so");
}

static void without_store(void)
{
    ok(!store_directory() && fetch("d/a").error == ENOSPC && load_record(7) == SIZE_MAX &&
           sh("grep -q 'without a store.*other users can write' log") && sh("rmdir store"),
       "a place that others can write to is not used");
}

static void foreign_stores(void)
{
    leaves_alone("a later format", SQL("PRAGMA application_id = 1229933651; PRAGMA user_version = 3"));
    leaves_alone("another program's database", SQL("CREATE TABLE accounts(name)"));
    leaves_alone("a symbolic link", "mv " SLOT " elsewhere && ln -s ../elsewhere " SLOT);
    if (geteuid() == 0)
        leaves_alone("another user's directory", "chown -R 65534 " SLOT);

    sh("rm -rf store && mkdir -p -m 700 store " SLOT);
    int held = open(SLOT, O_RDONLY);
    flock(held, LOCK_EX);
    damage = "another daemon";
    live(0, beside);
    close(held);

    sh("rm -rf store && mkdir -m 777 store");
    live(0, without_store);
}

static void with_full_disk(void)
{
    ok(fetch("d/a").error == ENOSPC && COUNT(STORE_WRITE_ERRORS) == 1 && !store_largest() &&
           sh("test -z \"$(find " SLOT "/*/ -type f)\""),
       "a full disk is counted, leaves no file behind, and is not tried again at once");
}

static void in_memory(void)
{
    store_allow_memory(16384);
    ok(fetch("d/a").copy && fetch("d/b").copy && fetch("dd/c").copy && store_memory_bytes() == 16384,
       "on tmpfs it is memory, and keeps to what it is allowed");
    store_allow_memory(8192);
    ok(store_memory_bytes() == 8192, "also when that falls");
}

static void try_tmpfs(void)
{
    char place[] = "/dev/shm/iol-test.XXXXXX";
    if (!sh("test \"$(stat -f -c %T /dev/shm)\" = tmpfs") || !mkdtemp(place)) {
        ok(true, "on tmpfs # SKIP there is none at /dev/shm");
        return;
    }
    setenv("IOL_STORE", place, true);
    live(0, in_memory);
    sh("rm -r \"$IOL_STORE\"");
    setenv("IOL_STORE", "store", true);
}

static bool place_is(const char *start, const char *rest)
{
    struct store_place place;
    return store_place_find(&place, false) && strncmp(place.path, start, strlen(start)) == 0 &&
           strncmp(place.path + strlen(start), rest, strlen(rest)) == 0;
}

static void default_places(void)
{
    struct store_place here;
    store_place_find(&here, false);
    unsetenv("IOL_STORE");
    unsetenv("XDG_CACHE_HOME");
    setenv("HOME", scratch, true);
    ok(here.medium == STORE_ON_DISK ? place_is(scratch, "/.cache/iol") && access(".cache", F_OK)
                                    : place_is("/var/tmp", "/iol-store-"),
       "the default is in a home on a local disk, and looking makes nothing");
    setenv("XDG_CACHE_HOME", "/dev/shm/cache", true);
    ok(place_is("/var/tmp", "/iol-store-"), "or else under /var/tmp");
    setenv("IOL_STORE", "store", true);
}

int main(void)
{
    enter_scratch();
    live(64 << 20, fetching);
    live(64 << 20, interrupted);
    sh("rm -rf store");
    live(0, fill);
    live(0, inheriting);
    live(0, fill);
    sh(SQL("UPDATE copies SET credentials = 1") " && mv d e");
    live(0, with_other_groups);
    damage_between_daemons();
    live(0, damage_under_daemon);
    foreign_stores();
    try_tmpfs();
    setenv("IOL_FAULTS", "store-full", true);
    live(0, with_full_disk);
    default_places();
    return leave_scratch();
}
