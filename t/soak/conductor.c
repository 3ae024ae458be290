/*
 * Usage: soak SEED KILLS [DAEMON-COMMAND...]
 * Works in the current directory, with the daemon in IOL_DIR and the shim that SHIM names. The daemon too is killed if
 * there is a command to start another. Prints its figures as JSON, or one line on what went wrong.
 */
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include "protocol/message.h"
#include "protocol/runtime_dir.h"
#include "protocol/sys.h"
#include "t/soak/soak.h"
#include "t/tap.h"

#define HANG_MS 30000
#define ONE_KILL_IN 8 /* is the daemon's */

static uint64_t seed;
static char **daemon_command;
static pid_t workers[ROLES], daemon_pid;
static int daemon_handle = -1, paused = -1; /* a role, or ROLES for the daemon */
static unsigned client_kills, daemon_kills, stops;

static uint32_t below(uint32_t bound)
{
    return random_below(&seed, bound);
}

static void signal_to(int whom, int signal)
{
    if (whom < ROLES ? kill(workers[whom], signal) : IOL_SYS(pidfd_send_signal, daemon_handle, signal))
        die("the daemon has ended by itself");
}

static void resume(void)
{
    if (paused >= 0)
        signal_to(paused, SIGCONT);
    paused = -1;
}

static int connect_to_daemon(void)
{
    char directory[IOL_MAX_DIRECTORY];
    int connection = iol_runtime_dir_name(directory) ? iol_connect(directory, IOL_CONTROL_SOCKET, SOCK_SEQPACKET) : -1;
    if (connection < 0)
        die("no daemon listens");
    return connection;
}

static void find_daemon(void)
{
    int connection = connect_to_daemon();
    daemon_pid = iol_peer(connection);
    close(connection);
    iol_close(daemon_handle);
    daemon_handle = (int)IOL_SYS(pidfd_open, daemon_pid, 0);
}

static void await_readable(int fd, const char *what)
{
    if (poll(&(struct pollfd){.fd = fd, .events = POLLIN}, 1, HANG_MS) != 1)
        die("hang: %s", what);
}

/* As `iol run --write behind` does when its job has ended. */
static void have_daemon_catch_up(void)
{
    int connection = connect_to_daemon();
    iol_send(connection, (struct iol_message){.op = IOL_OP_STATUS}, NULL);
    await_readable(connection, "the daemon does not answer");
    close(connection);
}

static pid_t start_child(void)
{
    pid_t child = fork();
    if (child < 0)
        die("fork: %m");
    if (child == 0)
        prctl(PR_SET_PDEATHSIG, SIGKILL);
    return child;
}

static void start_worker(enum role role)
{
    char role_text[24], seed_text[24];
    iol_append_number(role_text, role);
    iol_append_number(seed_text, below(UINT32_MAX));
    if ((workers[role] = start_child()))
        return;
    if (role != OUTSIDE_WRITER && role != API_READER)
        setenv("LD_PRELOAD", getenv("SHIM") ?: "", true);
    setenv("IOL_WRITE", role == BEHIND_WRITER ? "behind" : "through", true);
    execl("/proc/self/exe", "soak", "worker", role_text, seed_text, NULL);
    die("exec: %m");
}

/* Whoever else is stopped or dead. */
static void await_rounds(enum role role, uint32_t count)
{
    if (paused == (int)role)
        resume();
    uint64_t seen = board->rounds[role], goal = seen + count;
    for (uint32_t deadline = iol_now_ms() + HANG_MS; seen < goal; usleep(500)) {
        int status;
        if (board->rounds[role] != seen)
            deadline = iol_now_ms() + HANG_MS;
        seen = board->rounds[role];
        if (waitpid(-1, &status, WNOHANG) > 0)
            die("a worker ended by itself, with status %#x", status);
        if (iol_time_reached(iol_now_ms(), deadline))
            die("hang: worker %d makes no progress while %d is stopped", role, paused);
    }
}

/* Through the kernel, with the file's writer gone. */
static void verify_file(int file)
{
    static char bytes[MOST_CELLS * CELL];
    static struct span span;
    uint32_t cells = cells_in(file);
    span_begin(&span, file, 0, cells);
    for (uint32_t i = 0; i < cells; i++)
        span.least[i] = board->cells[file][i].returned;
    int fd = open(file_name(file), O_RDONLY);
    if (read(fd, bytes, sizeof bytes) != (ssize_t)cells * CELL || close(fd))
        die("%s has the wrong size", file_name(file));
    long cell = span_first_wrong(&span, bytes);
    if (cell >= 0)
        die("lost write: cell %ld of %s", cell, file_name(file));
    for (uint32_t i = 0; i < cells; i++)
        board->cells[file][i].visible = span.least[i];
}

static void end_worker(enum role role)
{
    int status;
    signal_to((int)role, SIGKILL);
    if (waitpid(workers[role], &status, 0) < 0 || !WIFSIGNALED(status) || WTERMSIG(status) != SIGKILL)
        die("worker %d ended by itself, with status %#x", role, status);
    if (paused == (int)role)
        paused = -1;
    if (role == BEHIND_WRITER) {
        resume();
        have_daemon_catch_up();
    }
    for (int file = (int)role; role <= BEHIND_WRITER && file < FILES; file += FILE_STRIDE)
        verify_file(file);
}

static void replace_daemon(void)
{
    signal_to(ROLES, SIGKILL);
    await_readable(daemon_handle, "the daemon does not die");
    if (paused == ROLES)
        paused = -1;
    /* Write-behind survives the death of either party, so the writer must be given time to notice this one. */
    await_rounds(BEHIND_WRITER, 2);
    vandalise_store(&seed, false);
    int status;
    pid_t child = start_child();
    if (child == 0) {
        dup2(open("/dev/null", O_WRONLY), STDOUT_FILENO);
        execvp(daemon_command[0], daemon_command);
        die("exec: %m");
    }
    if (waitpid(child, &status, 0) < 0 || status)
        die("the daemon did not start again");
    find_daemon();
}

/* The next read of it must then come from the device. */
static void chill(int file)
{
    int fd = open(file_name(file), O_RDONLY);
    posix_fadvise(fd, 0, 0, POSIX_FADV_DONTNEED);
    close(fd);
}

static void disturb(bool last)
{
    resume();
    chill((int)below(FILES));
    vandalise_store(&seed, true);
    if (below(3) == 0) {
        paused = below(4) ? (int)below(ROLES) : ROLES;
        signal_to(paused, SIGSTOP);
        stops++;
    }
    enum role witness = (paused + 1 + below(ROLES - 1)) % ROLES;
    await_rounds(witness, 1 + below(witness <= BEHIND_WRITER ? 8 : 100));
    if (*daemon_command && (below(ONE_KILL_IN) == 0 || (last && !daemon_kills))) {
        replace_daemon();
        daemon_kills++;
    } else {
        enum role victim = below(ROLES);
        end_worker(victim);
        start_worker(victim);
        client_kills++;
    }
}

static void make_files(void)
{
    static char bytes[MOST_CELLS][CELL];
    for (int file = 0; file < FILES; file++) {
        for (uint32_t cell = 0; cell < cells_in(file); cell++)
            cell_fill(bytes[cell], file, cell, 0);
        unlink(file_name(file));
        int fd = open(file_name(file), O_WRONLY | O_CREAT, 0600);
        if (write(fd, bytes, (size_t)cells_in(file) * CELL) != (ssize_t)cells_in(file) * CELL || fdatasync(fd))
            die("cannot make %s: %m", file_name(file));
        close(fd);
    }
}

int main(int argc, char **argv)
{
    if (argc < 3)
        die("usage: soak SEED KILLS [DAEMON-COMMAND...]");
    if (argc == 4 && strcmp(argv[1], "worker") == 0) {
        board_map();
        work(strtoul(argv[2], NULL, 10), strtoull(argv[3], NULL, 10));
    }
    seed = strtoull(argv[1], NULL, 10);
    daemon_command = argv + 3;
    if (dup2(memfd_create("board", 0), BOARD_FD) < 0 || ftruncate(BOARD_FD, sizeof *board))
        die("cannot make the board: %m");
    board_map();
    make_files();
    find_daemon();

    for (int role = 0; role < ROLES; role++)
        start_worker(role);
    for (unsigned long left = strtoul(argv[2], NULL, 10); left; left--)
        disturb(left == 1);
    resume();
    for (int role = 0; role < ROLES; role++)
        await_rounds(role, role <= BEHIND_WRITER ? 10 : 200);
    for (int role = 0; role < ROLES; role++)
        end_worker(role);
    printf("{\"client_kills\": %u, \"daemon_kills\": %u, \"stops\": %u, \"writes\": %lu, \"bytes_checked\": %lu}\n",
           client_kills, daemon_kills, stops, board->writes, board->bytes_checked);
    return 0;
}
