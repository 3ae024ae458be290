/* Stands in for ssh under sshfs, and makes a local sftp-server look like a file server across a network: each chunk
 * takes its turn on a link of 120 MB/s and arrives 0.5 ms later, while others are under way. See slow-mount.sh.
 *
 * The arguments are meant for ssh and are ignored. RELAY_SERVER names the server. RELAY_ROUND_TRIP_MS sets another
 * delay. RELAY_COUNTS names a file that gets a line of "NAME COUNT" for each counter. A message is counted before it is
 * passed on, so the file is complete whenever no request is under way.
 */
#include <err.h>
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <pthread.h>
#include <signal.h>
#include <spawn.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#define NS_PER_SECOND 1000000000LL
#define HALF_MS_NS 500000
#define BYTES_PER_SECOND 120000000
#define CHUNK_BYTES 65536
#define WINDOW_BYTES (4 << 20)

/* SFTP version 3. A message is a length, a type and a request's number, in 4, 1 and 4 bytes, and then the rest. */
enum {
    FIRST_REQUEST = 3,
    WRITE_REQUEST = 6,
    LAST_REQUEST = 20,
    DATA_REPLY = 103,
    LENGTH_BYTES = 4,
    /* Far enough to hold the length of the string that comes first: the data of a reply, or the handle of a write. */
    HEAD_BYTES = 13,
    WRITE_OFFSET_AND_LENGTH_BYTES = 12,
};

/* The kinds of request follow BY_TYPE in the order of their numbers. */
enum {
    REQUESTS,
    BYTES_READ,
    BYTES_WRITTEN,
    OTHER,
    BY_TYPE,
    COUNTERS = BY_TYPE + LAST_REQUEST - FIRST_REQUEST + 1
};
static const char *const counter_names[COUNTERS] = {
    "requests", "bytes_read", "bytes_written", "other",    "open",     "close",   "read",   "write",
    "lstat",    "fstat",      "setstat",       "fsetstat", "opendir",  "readdir", "remove", "mkdir",
    "rmdir",    "realpath",   "stat",          "rename",   "readlink", "symlink"};

#define LINE_BYTES 40
static char (*counter_lines)[LINE_BYTES];

static int64_t delay_ns = HALF_MS_NS;

struct chunk {
    struct chunk *next;
    int64_t due;
    size_t size;
    unsigned char bytes[];
};

/* One direction. Each has a thread, and counters that the other leaves alone. */
struct link {
    int from, to;
    void (*count_message)(const unsigned char *head, uint32_t size);
    struct chunk *first, *last;
    size_t queued_bytes;
    int64_t busy_until;
    unsigned char head[HEAD_BYTES];
    size_t head_bytes, skip_bytes;
};

static int64_t now_ns(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * NS_PER_SECOND + now.tv_nsec;
}

static void open_counters(const char *path)
{
    size_t size = sizeof *counter_lines * COUNTERS;
    int fd = open(path, O_RDWR | O_CREAT | O_TRUNC | O_CLOEXEC, 0644);
    if (fd < 0 || ftruncate(fd, size) != 0 ||
        (counter_lines = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0)) == MAP_FAILED)
        err(1, "%s", path);
    close(fd);
    memset(counter_lines, ' ', size);
    for (int i = 0; i < COUNTERS; i++) {
        memcpy(counter_lines[i], counter_names[i], strlen(counter_names[i]));
        counter_lines[i][LINE_BYTES - 2] = '0';
        counter_lines[i][LINE_BYTES - 1] = '\n';
    }
}

/* Adds to the digits in place, so that keeping the file current costs no system call. */
static void count(int counter, uint64_t amount)
{
    for (char *digit = &counter_lines[counter][LINE_BYTES - 2]; amount; digit--) {
        amount += *digit == ' ' ? 0 : *digit - '0';
        *digit = (char)('0' + amount % 10);
        amount /= 10;
    }
}

static uint32_t big_endian(const unsigned char *bytes)
{
    return (uint32_t)bytes[0] << 24 | bytes[1] << 16 | bytes[2] << 8 | bytes[3];
}

static void count_request(const unsigned char *head, uint32_t size)
{
    int type = head[LENGTH_BYTES];
    count(REQUESTS, 1);
    count(type >= FIRST_REQUEST && type <= LAST_REQUEST ? BY_TYPE + type - FIRST_REQUEST : OTHER, 1);
    if (type == WRITE_REQUEST)
        count(BYTES_WRITTEN, size - HEAD_BYTES - big_endian(head + HEAD_BYTES - 4) - WRITE_OFFSET_AND_LENGTH_BYTES);
}

static void count_reply(const unsigned char *head, uint32_t size)
{
    if (head[LENGTH_BYTES] == DATA_REPLY)
        count(BYTES_READ, size - HEAD_BYTES);
}

/* Messages begin and end anywhere in a chunk. */
static void count_messages(struct link *link, const unsigned char *bytes, size_t size)
{
    for (const unsigned char *end = bytes + size; bytes < end;) {
        if (link->skip_bytes) {
            size_t skipped = link->skip_bytes < (size_t)(end - bytes) ? link->skip_bytes : (size_t)(end - bytes);
            link->skip_bytes -= skipped;
            bytes += skipped;
            continue;
        }
        link->head[link->head_bytes++] = *bytes++;
        if (link->head_bytes <= LENGTH_BYTES)
            continue;
        uint32_t message_bytes = LENGTH_BYTES + big_endian(link->head);
        if (link->head_bytes == HEAD_BYTES || link->head_bytes >= message_bytes) {
            link->count_message(link->head, message_bytes);
            link->skip_bytes = message_bytes - link->head_bytes;
            link->head_bytes = 0;
        }
    }
}

/* Returns false at the end of the input. */
static bool receive(struct link *link)
{
    struct chunk *chunk = malloc(sizeof *chunk + CHUNK_BYTES);
    if (!chunk)
        err(1, "malloc");
    ssize_t size = read(link->from, chunk->bytes, CHUNK_BYTES);
    if (size <= 0) {
        free(chunk);
        return false;
    }
    if (counter_lines)
        count_messages(link, chunk->bytes, size);
    int64_t now = now_ns();
    link->busy_until = (link->busy_until > now ? link->busy_until : now) + size * NS_PER_SECOND / BYTES_PER_SECOND;
    chunk->next = NULL;
    chunk->due = link->busy_until + delay_ns;
    chunk->size = size;
    *(link->first ? &link->last->next : &link->first) = chunk;
    link->last = chunk;
    link->queued_bytes += size;
    return true;
}

static void deliver(struct link *link)
{
    struct chunk *chunk = link->first;
    for (size_t sent = 0; sent < chunk->size;) {
        ssize_t size = write(link->to, chunk->bytes + sent, chunk->size - sent);
        if (size < 0)
            _exit(errno != EPIPE);
        sent += size;
    }
    link->first = chunk->next;
    link->queued_bytes -= chunk->size;
    free(chunk);
}

static void *carry(void *argument)
{
    struct link *link = argument;
    for (bool receiving = true; receiving || link->first;) {
        int64_t wait = link->first ? link->first->due - now_ns() : 0;
        if (link->first && wait <= 0) {
            deliver(link);
            continue;
        }
        struct pollfd input = {receiving && link->queued_bytes < WINDOW_BYTES ? link->from : -1, POLLIN, 0};
        struct timespec timeout = {wait / NS_PER_SECOND, wait % NS_PER_SECOND};
        if (ppoll(&input, 1, link->first ? &timeout : NULL, NULL) > 0)
            receiving = receive(link);
    }
    close(link->to);
    return NULL;
}

static pid_t start_server(char *path, int *requests, int *replies)
{
    int in[2], out[2];
    if (pipe2(in, O_CLOEXEC) != 0 || pipe2(out, O_CLOEXEC) != 0)
        err(1, "pipe");
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_adddup2(&actions, in[0], STDIN_FILENO);
    posix_spawn_file_actions_adddup2(&actions, out[1], STDOUT_FILENO);
    pid_t server;
    errno = posix_spawn(&server, path, &actions, NULL, (char *[]){path, NULL}, environ);
    if (errno)
        err(1, "%s", path);
    posix_spawn_file_actions_destroy(&actions);
    close(in[0]);
    close(out[1]);
    *requests = in[1];
    *replies = out[0];
    return server;
}

int main(void)
{
    char *server_path = getenv("RELAY_SERVER"), *counts_path = getenv("RELAY_COUNTS");
    if (!server_path)
        errx(2, "RELAY_SERVER must name sftp-server");
    const char *round_trip = getenv("RELAY_ROUND_TRIP_MS");
    if (round_trip && (delay_ns = strtol(round_trip, NULL, 10) * HALF_MS_NS) <= 0)
        errx(2, "RELAY_ROUND_TRIP_MS must be a number from 1 up");
    if (counts_path)
        open_counters(counts_path);

    static struct link requests = {.from = STDIN_FILENO, .count_message = count_request};
    static struct link replies = {.to = STDOUT_FILENO, .count_message = count_reply};
    pid_t server = start_server(server_path, &requests.to, &replies.from);
    signal(SIGPIPE, SIG_IGN);
    /* The default slack of 50 µs would lengthen each delay by a tenth. */
    prctl(PR_SET_TIMERSLACK, 1UL);
    pthread_t thread;
    errno = pthread_create(&thread, NULL, carry, &requests);
    if (errno)
        err(1, "pthread_create");
    carry(&replies);
    waitpid(server, NULL, 0);
    return 0;
}
