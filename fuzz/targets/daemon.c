/*
 * Messages, clients' pages and journals. An input is a script for two clients of the real daemon. The cache must
 * agree with the files afterwards, and once the clients have gone, nothing of theirs may be left.
 */
#include <dirent.h>
#include <fcntl.h>
#include <string.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <unistd.h>

#include "daemon/arena/memory.h"
#include "daemon/base/counts.h"
#include "daemon/coherence/lifecycle.h"
#include "daemon/invariants.h"
#include "daemon/requests/status.h"
#include "daemon/store/state.h"
#include "daemon/tables/files.h"
#include "fuzz/fuzz.h"
#include "fuzz/host.h"
#include "libiol/session/lookup.h"
#include "protocol/client_shm.h"
#include "protocol/journal.h"
#include "protocol/runtime_dir.h"
#include "protocol/stable.h"
#include "protocol/sys.h"

#define ACTORS 2
#define FILES 4
#define MOST_STEPS 40
#define SETTLING_ROUNDS 200

struct region {
    int fd;
    void *at;
};

struct actor {
    int control;
    uint64_t id;
    struct region page, journal;
};

static const size_t file_sizes[FILES] = {100, 9000, 3 * IOL_BLOCK + 1, 20 * IOL_BLOCK};
static int files[FILES], datagrams, directory, pipe_ends[2], document, descriptors_at_rest;
static struct actor actors[ACTORS];

static int count_descriptors(void)
{
    int count = 0;
    DIR *listing = opendir("/proc/self/fd");
    REQUIRE(listing);
    while (readdir(listing))
        count++;
    closedir(listing);
    return count;
}

/* The store and the table of names open at the first request for them, and their descriptors then stay. */
static void open_stable_trees(void)
{
    host_ask((struct iol_message){.op = IOL_OP_NAMES, .stable.view = iol_stable_view()}, directory);
    while (store_is_opening()) {
        usleep(100);
        host_run();
    }
    host_run();
}

int LLVMFuzzerInitialize(int *argc, char ***argv)
{
    (void)argc, (void)argv;
    host_start((char *[]){"iold", "--cache-size=1M", NULL});
    for (int i = 0; i < FILES; i++) {
        files[i] = open(fuzz_path((char[]){(char)('a' + i), '\0'}), O_RDWR | O_CREAT | O_CLOEXEC, 0600);
        for (uint64_t at = 0; at < file_sizes[i]; at += IOL_PAGE)
            REQUIRE(pwrite(files[i], &(uint64_t){at + i + 1}, sizeof at, (off_t)at) > 0);
        REQUIRE(ftruncate(files[i], (off_t)file_sizes[i]) == 0);
    }
    datagrams = host_connect(IOL_DATAGRAM_SOCKET, SOCK_DGRAM);
    directory = open(fuzz_path(""), O_PATH | O_CLOEXEC);
    document = memfd_create("document", MFD_CLOEXEC);
    open_stable_trees();
    return 0;
}

static struct region region_new(size_t bytes)
{
    struct region region = {memfd_create("region", MFD_CLOEXEC | MFD_ALLOW_SEALING), NULL};
    REQUIRE(ftruncate(region.fd, (off_t)bytes) == 0 && fcntl(region.fd, F_ADD_SEALS, F_SEAL_SHRINK) == 0 &&
            flock(region.fd, LOCK_SH) == 0);
    region.at = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_SHARED, region.fd, 0);
    REQUIRE(region.at != MAP_FAILED);
    return region;
}

static void take_replies(struct actor *actor)
{
    static struct iol_packet reply;
    host_run();
    while (iol_receive(actor->control, &reply) == 0) {
        if (reply.message.op == IOL_OP_HELLO && !reply.message.error)
            actor->id = reply.message.welcome.client;
        iol_packet_close(&reply);
    }
}

static void arrive(struct actor *actor)
{
    *actor = (struct actor){host_connect(IOL_CONTROL_SOCKET, SOCK_SEQPACKET), 0,
                            region_new(sizeof(struct iol_client_shm)), region_new(sizeof(struct iol_journal))};
    ((struct iol_journal *)actor->journal.at)->writer_pid = getpid();
    iol_send(actor->control, (struct iol_message){.op = IOL_OP_HELLO},
             &(struct iol_payload){.fd_count = 1, .fds = {actor->page.fd}});
    take_replies(actor);
    REQUIRE(actor->id);
}

static void leave(struct actor *actor, struct input *input)
{
    (void)input;
    if (!actor->control)
        return;
    munmap(actor->page.at, sizeof(struct iol_client_shm));
    munmap(actor->journal.at, sizeof(struct iol_journal));
    close(actor->page.fd);
    close(actor->journal.fd);
    close(actor->control);
    *actor = (struct actor){0};
}

static struct iol_record record_of(int fd)
{
    struct stat status;
    struct iol_record record = {0};
    REQUIRE(fstat(fd, &status) == 0);
    iol_find_file(&tables, status.st_dev, status.st_ino, &record);
    return record;
}

static int any_file(struct input *input)
{
    return files[input_below(input, FILES)];
}

static int any_descriptor(const struct actor *actor, struct input *input)
{
    const int others[] = {actor->page.fd, actor->journal.fd, document, directory, pipe_ends[0], pipe_ends[1]};
    unsigned choice = input_below(input, FILES + sizeof others / sizeof *others);
    return choice < FILES ? files[choice] : others[choice - FILES];
}

/* Seqs, identities and generations cannot be guessed, so the input may ask for real ones. */
static void fill_in_names(struct iol_message *message, struct input *input)
{
    struct stat status;
    unsigned choice = input_below(input, 8);
    if (choice == 1) {
        message->fetch.seq = record_of(any_file(input)).version.seq;
    } else if (choice == 2 && fstat(any_file(input), &status) == 0) {
        message->identity.device = status.st_dev;
        message->identity.inode = status.st_ino;
    } else if (choice == 3) {
        message->share.buffer = input_below(input, 32);
        message->share.generation = tables.buffers[message->share.buffer].generation;
    }
}

static void send_message(int socket, const struct actor *actor, struct input *input)
{
    char text[UINT8_MAX];
    struct iol_message message = {.op = input_below(input, IOL_OPS + 1), .client = actor->id};
    struct iol_payload payload = {.text = text, .fd_count = (int)input_below(input, IOL_MESSAGE_FDS + 1)};
    for (int i = 0; i < payload.fd_count; i++)
        payload.fds[i] = any_descriptor(actor, input);
    message.ticket = input_number(input, 1);
    input_bytes(input, message.words, input_below(input, sizeof message.words + 1));
    fill_in_names(&message, input);
    payload.text_length = input_bytes(input, text, input_below(input, sizeof text));
    iol_send(socket, message, &payload);
}

static void request(struct actor *actor, struct input *input)
{
    send_message(actor->control, actor, input);
    take_replies(actor);
}

static void datagram(struct actor *actor, struct input *input)
{
    send_message(datagrams, actor, input);
}

static void send_raw(struct actor *actor, struct input *input)
{
    char bytes[UINT8_MAX];
    int socket = input_below(input, 2) ? datagrams : actor->control;
    send(socket, bytes, input_bytes(input, bytes, input_below(input, sizeof bytes)), MSG_NOSIGNAL);
}

static void write_document(struct actor *actor, struct input *input)
{
    (void)actor;
    char bytes[UINT8_MAX];
    size_t length = input_bytes(input, bytes, input_below(input, sizeof bytes));
    REQUIRE(ftruncate(document, 0) == 0 && pwrite(document, bytes, length, 0) == (ssize_t)length);
}

static void scribble(char *region, size_t bytes, size_t near, struct input *input)
{
    size_t at = (near + input_number(input, 1)) % bytes, length = input_below(input, 32);
    input_bytes(input, region + at, length < bytes - at ? length : bytes - at);
}

static void scribble_page(struct actor *actor, struct input *input)
{
    const size_t places[] = {0, offsetof(struct iol_client_shm, references_written),
                             offsetof(struct iol_client_shm, references), offsetof(struct iol_client_shm, pins)};
    scribble(actor->page.at, sizeof(struct iol_client_shm), places[input_below(input, 4)], input);
}

static void scribble_journal(struct actor *actor, struct input *input)
{
    scribble(actor->journal.at, sizeof(struct iol_journal), 0, input);
}

static void refer(struct actor *actor, struct input *input)
{
    struct iol_client_shm *page = actor->page.at;
    uint64_t seq = record_of(any_file(input)).version.seq;
    uint32_t kind = input_below(input, 4), block = input_below(input, 24);
    for (unsigned left = 1 + input_below(input, 24); left; left--) {
        uint64_t position = page->references_written++;
        page->references[position % IOL_REFERENCES] = iol_reference_pack(kind, position, seq, block++);
    }
}

static void pin(struct actor *actor, struct input *input)
{
    struct iol_client_shm *page = actor->page.at;
    page->pins_high = 8;
    page->pins[input_below(input, 8)] = input_below(input, 32);
}

static void fetch(struct actor *actor, struct input *input)
{
    struct iol_message message = {.op = IOL_OP_FETCH, .client = actor->id, .ticket = 1};
    message.fetch.first = input_below(input, 24);
    message.fetch.count = message.fetch.ahead = 1;
    iol_send(datagrams, message, &(struct iol_payload){.fd_count = 1, .fds = {any_file(input)}});
    host_run();
}

static void begin_journal(struct actor *actor, struct input *input)
{
    iol_send(datagrams, (struct iol_message){.op = IOL_OP_WRITE_BEHIND_BEGIN, .client = actor->id},
             &(struct iol_payload){.fd_count = 2, .fds = {any_file(input), actor->journal.fd}});
    host_run();
}

static void write_outside(struct actor *actor, struct input *input)
{
    (void)actor;
    static uint64_t serial;
    int fd = any_file(input);
    serial++;
    REQUIRE(pwrite(fd, &serial, sizeof serial, (off_t)(input_below(input, 64) * IOL_PAGE)) > 0);
}

static void pass_time(struct actor *actor, struct input *input)
{
    (void)actor;
    host_pass_time(4 * input_number(input, 1));
}

static const char *what_is_left(void)
{
    static const enum iol_counter gauges[] = {IOL_COUNT_CLIENTS,    IOL_COUNT_JOURNALS, IOL_COUNT_PINNED_BUFFERS,
                                              IOL_COUNT_OPEN_FILES, IOL_COUNT_WATCHES,  IOL_COUNT_CACHE_BYTES};
    status_read_gauges();
    for (size_t i = 0; i < sizeof gauges / sizeof *gauges; i++)
        if (counts[gauges[i]])
            return iol_counter_table[gauges[i]].key;
    return count_descriptors() > descriptors_at_rest ? "descriptors" : NULL;
}

static void clear_away(void)
{
    for (int i = 0; i < ACTORS; i++)
        leave(&actors[i], NULL);
    /* A recording lasts as long as its pipe. */
    close(pipe_ends[0]);
    close(pipe_ends[1]);
    for (int round = 0; round < 2 || what_is_left(); round++) {
        if (round == SETTLING_ROUNDS)
            fuzz_finding(__FILE__, __LINE__, what_is_left());
        host_pass_time(1000);
        for (uint32_t id = 1; id < files_peak(); id++)
            if (files_at(id))
                lifecycle_remove(files_at(id));
    }
    for (int i = 0; i < FILES; i++)
        REQUIRE(ftruncate(files[i], (off_t)file_sizes[i]) == 0);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static void (*const steps[])(struct actor *, struct input *) = {
        request, datagram,      send_raw,      write_document, scribble_page, scribble_journal, refer, pin,
        fetch,   begin_journal, write_outside, pass_time,      leave};
    struct input input = {data, size};
    descriptors_at_rest = count_descriptors();
    REQUIRE(pipe2(pipe_ends, O_CLOEXEC | O_NONBLOCK) == 0);
    for (int taken = 0; input.size && taken < MOST_STEPS; taken++) {
        unsigned choice = input_number(&input, 1);
        struct actor *actor = &actors[choice % ACTORS];
        if (!actor->control)
            arrive(actor);
        steps[choice / ACTORS % (sizeof steps / sizeof *steps)](actor, &input);
        invariants_check();
    }
    host_pass_time(100);
    for (int i = 0; i < FILES; i++)
        host_compare(files[i]);
    invariants_check();
    clear_away();
    invariants_check();
    return 0;
}
