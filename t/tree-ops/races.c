/*
 * A file is touched, and then replaced by a rename, while it is being read. What is printed does not depend on who is
 * first: the descriptor must give the old file throughout, and an open after the rename the new one.
 */
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/wait.h>

#include "t/tree-ops/tree-ops.h"

#define CONTESTS 4
#define PIECE 700

static struct contest {
    char name[PATH_ROOM + 16], successor[PATH_ROOM + 16];
    unsigned version;
    off_t size;
} contests[CONTESTS];

struct renamer {
    const struct contest *contest;
    unsigned delay_us;
    pid_t process; /* 0 for a thread */
    pthread_t thread;
    atomic_bool done;
};

void prepare_races(void)
{
    require(!mkdir("races", 0755), "races");
    for (unsigned i = 0; i < CONTESTS; i++) {
        struct contest *contest = &contests[i];
        snprintf(contest->name, sizeof contest->name, "%s/races/%u", tree, i);
        snprintf(contest->successor, sizeof contest->successor, "%s/races/%u.new", tree, i);
        contest->version = 1000 * i;
        contest->size = i ? 10000 * i + 1 : 400000;
        make_pattern(contest->name, contest->size, contest->version);
    }
}

static void *rename_in_thread(void *argument)
{
    struct renamer *renamer = argument;
    require(!chmod(renamer->contest->name, 0644), "chmod");
    usleep(renamer->delay_us);
    require(!rename(renamer->contest->successor, renamer->contest->name), "rename");
    renamer->done = true;
    return NULL;
}

static void rename_as_outsider(const struct renamer *renamer)
{
    const struct contest *contest = renamer->contest;
    struct timespec delay = {0, 1000L * renamer->delay_us};
    IOL_SYS(fchmodat, AT_FDCWD, contest->name, 0644);
    IOL_SYS(nanosleep, &delay);
    IOL_SYS(exit_group, -IOL_SYS(renameat2, AT_FDCWD, contest->successor, AT_FDCWD, contest->name));
}

static void start_renamer(struct renamer *renamer, bool is_outsider)
{
    if (!is_outsider)
        require(!pthread_create(&renamer->thread, NULL, rename_in_thread, renamer), "pthread_create");
    else if (!(renamer->process = (pid_t)IOL_SYS(clone, SIGCHLD)))
        rename_as_outsider(renamer);
}

static bool has_finished(const struct renamer *renamer)
{
    int status;
    if (!renamer->process)
        return renamer->done && !pthread_join(renamer->thread, NULL);
    if (waitpid(renamer->process, &status, WNOHANG) == 0)
        return false;
    require(!status, "the outsider's rename");
    return true;
}

static void expect_piece(int fd, const struct contest *contest, unsigned turn, const char *when)
{
    char bytes[PIECE];
    off_t offset = (off_t)turn * PIECE % (contest->size - PIECE);
    ssize_t length = pread(fd, bytes, PIECE, offset);
    if (length != PIECE || !has_pattern(bytes, PIECE, offset, contest->version))
        printf(" WRONG read %s the rename: %s;", when, length < 0 ? strerror(errno) : "other bytes");
}

void race_with_rename(void)
{
    struct contest *contest = &contests[below(CONTESTS)];
    struct renamer renamer = {.contest = contest, .delay_us = below(2) * below(500)};
    unsigned turn = 0, pause_us = below(200);
    make_pattern(contest->successor, contest->size, contest->version + 1);
    int old = open(contest->name, O_RDONLY);
    expect_piece(old, contest, turn++, "before");
    start_renamer(&renamer, !is_deaf && below(3));
    for (; !has_finished(&renamer); usleep(pause_us))
        expect_piece(old, contest, turn++, "during");
    expect_piece(old, contest, turn, "after");
    show("race", close(old));

    contest->version++;
    int new = open(contest->name, O_RDONLY);
    expect_piece(new, contest, 0, "of the file that came by");
    close(new);
}
