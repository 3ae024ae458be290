/*
 * Usage: unruly-client HABIT FILE
 * Misbehaves towards the daemon in IOL_DIR. Prints a line once it has done its worst, and keeps at it until its
 * standard input ends.
 */
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <unistd.h>

#include "libiol/session/hello.h"
#include "libiol/session/lookup.h"
#include "protocol/journal.h"
#include "protocol/runtime_dir.h"
#include "protocol/sys.h"
#include "t/tap.h"

#define MANY 5000 /* more than the daemon has room for, of anything */

static char directory[IOL_MAX_DIRECTORY];
static struct iol_greeting greeting;
static struct iol_client_shm *page;
static struct iol_journal *journal;
static int file, datagrams, journal_fd;
static uint64_t seed = 1;

static void insist(bool done, const char *what)
{
    if (!done) {
        fprintf(stderr, "unruly-client: cannot %s\n", what);
        exit(1);
    }
}

static void randomize(void *bytes, size_t length)
{
    for (size_t i = 0; i < length; i++)
        ((char *)bytes)[i] = (char)random_below(&seed, 256);
}

static void await(int fd, short events)
{
    poll(&(struct pollfd){.fd = fd, .events = events}, 1, 1000);
}

static int connect_to_control(void)
{
    int connection;
    while ((connection = iol_connect(directory, IOL_CONTROL_SOCKET, SOCK_SEQPACKET)) == -EAGAIN)
        usleep(1000);
    insist(connection >= 0, "connect");
    return connection;
}

static void post(struct iol_message datagram, struct iol_payload payload)
{
    datagram.client = greeting.reply.welcome.client;
    while (iol_send(datagrams, datagram, &payload) == -EAGAIN)
        await(datagrams, POLLOUT);
}

static void send_garbage(void)
{
    char bytes[2 * IOL_MAX_TEXT];
    size_t length = random_below(&seed, random_below(&seed, 8) ? 100 : sizeof bytes);
    randomize(bytes, length);
    int connection = connect_to_control();
    send(connection, bytes, length, MSG_NOSIGNAL);
    send(datagrams, bytes, length, MSG_NOSIGNAL);
    close(connection);

    /* These two would rewrite the file or end the daemon, as any process of the user's may. */
    struct iol_message message = {.op = random_below(&seed, IOL_OPS + 8)};
    if (message.op == IOL_OP_STOP || message.op == IOL_OP_WRITE_BEHIND_BEGIN)
        return;
    randomize(message.words, sizeof message.words);
    struct iol_payload payload = {bytes, length % 100, (int)random_below(&seed, 3), {file, STDIN_FILENO}};
    connection = connect_to_control();
    iol_send(connection, message, &payload);
    close(connection);
    post(message, payload);
}

static void flood_with_fetches(void)
{
    struct stat status;
    insist(fstat(file, &status) == 0, "look at the file");
    struct iol_message datagram = {
        .op = IOL_OP_FETCH, .ticket = 1, .fetch = {.count = UINT32_MAX, .ahead = UINT32_MAX}};
    datagram.fetch.first = random_below(&seed, iol_blocks_in(status.st_size));
    post(datagram, (struct iol_payload){.fd_count = 1, .fds = {file}});
}

static void flood_with_hellos(void)
{
    static int connection;
    struct iol_message reply;
    int fds[IOL_MESSAGE_FDS];
    connection = connection ?: connect_to_control();
    iol_send(connection, (struct iol_message){.op = IOL_OP_HELLO},
             &(struct iol_payload){.fd_count = 1, .fds = {greeting.page_fd}});
    await(connection, POLLIN);
    if (iol_receive_brief(connection, &reply, fds) >= 0)
        iol_close(fds[0]);
}

static void hoard_connections(void)
{
    static int held[MANY], next;
    if (held[next])
        close(held[next]);
    held[next] = connect_to_control();
    next = (next + 1) % MANY;
}

static void never_read_replies(void)
{
    static int connection;
    connection = connection ?: connect_to_control();
    int error = iol_send(connection, (struct iol_message){.op = IOL_OP_STATUS}, NULL);
    if (error == -EAGAIN) {
        await(connection, POLLOUT);
    } else if (error) {
        close(connection);
        connection = 0;
    }
}

/* As one that is stopped between reserving a place in its ring and filling it, with all the pins that it may have. */
static void stall(void)
{
    page->references_written = 1;
    page->pins_high = IOL_MAX_PINS;
    for (uint32_t i = 0; i < IOL_MAX_PINS; i++)
        page->pins[i] = i + 1;
    usleep(1000);
}

static void scribble_on_page(void)
{
    randomize(page, sizeof *page);
    post((struct iol_message){.op = IOL_OP_DRAIN}, (struct iol_payload){0});
    insist(ftruncate(greeting.page_fd, 0) != 0, "keep the page from shrinking");
}

static void scribble_on_journal(void)
{
    memset(journal, 0, offsetof(struct iol_journal, extents));
    journal->writer_pid = getpid();
    post((struct iol_message){.op = IOL_OP_WRITE_BEHIND_BEGIN},
         (struct iol_payload){.fd_count = 2, {file, journal_fd}});
    usleep(1000);
    randomize(journal, offsetof(struct iol_journal, extents[4]));
    journal->used %= 2 * IOL_JOURNAL_BYTES;
    journal->turn %= 4 * IOL_JOURNAL_BYTES;
    usleep(1000);
}

/* A stray store into the cache must fault, as it does when the mapping cannot be made writable. */
static void scribble_on_cache(void)
{
    char *tables = mmap(NULL, IOL_PAGE, PROT_READ, MAP_SHARED, greeting.memory_fd, 0);
    insist(tables != MAP_FAILED, "map the cache");
    insist(mprotect(tables, IOL_PAGE, PROT_READ | PROT_WRITE) && pwrite(greeting.memory_fd, "x", 1, 0) < 0 &&
               fallocate(greeting.memory_fd, FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, 0, IOL_PAGE) &&
               ftruncate(greeting.memory_fd, 0),
           "be kept from changing the cache");
    munmap(tables, IOL_PAGE);
    usleep(1000);
}

static const struct habit {
    const char *name;
    void (*indulge)(void);
    int worst_after;
} habits[] = {
    {"garbage", send_garbage, 1000},        {"fetches", flood_with_fetches, 4 * MANY},
    {"hellos", flood_with_hellos, MANY},    {"connections", hoard_connections, MANY},
    {"deafness", never_read_replies, 1000}, {"stall", stall, 1},
    {"page", scribble_on_page, 50},         {"journal", scribble_on_journal, 50},
    {"cache", scribble_on_cache, 1},        {0},
};

int main(int argc, char **argv)
{
    const struct habit *habit = habits;
    while (argc == 3 && habit->name && strcmp(habit->name, argv[1]) != 0)
        habit++;
    insist(argc == 3 && habit->name && getenv("IOL_DIR"), "run without a habit, a file and IOL_DIR");
    struct rlimit limit;
    getrlimit(RLIMIT_NOFILE, &limit);
    limit.rlim_cur = limit.rlim_max;
    setrlimit(RLIMIT_NOFILE, &limit);

    insist(iol_runtime_dir_name(directory) && iol_say_hello(directory, &(struct iol_job_claim){0}, &greeting),
           "attach");
    file = open(argv[2], O_PATH);
    datagrams = iol_connect(directory, IOL_DATAGRAM_SOCKET, SOCK_DGRAM);
    journal_fd = iol_make_shared("journal", sizeof *journal);
    page = mmap(NULL, sizeof *page, PROT_READ | PROT_WRITE, MAP_SHARED, greeting.page_fd, 0);
    journal = mmap(NULL, sizeof *journal, PROT_READ | PROT_WRITE, MAP_SHARED, journal_fd, 0);
    insist(file >= 0 && datagrams >= 0 && page != MAP_FAILED && journal != MAP_FAILED, "set up");

    for (int round = 1; poll(&(struct pollfd){.fd = STDIN_FILENO, .events = POLLIN}, 1, 0) == 0; round++) {
        habit->indulge();
        if (round == habit->worst_after)
            insist(write(STDOUT_FILENO, "under way\n", 10) > 0, "report");
    }
    return 0;
}
