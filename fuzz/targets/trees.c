/*
 * The requests about stable trees. An input is a script that changes a small tree, which the real daemon takes for an
 * NFS mount, and asks about it with sense and without. Every answer that a job could get must be the kernel's.
 */
#include <errno.h>
#include <fcntl.h>
#include <ftw.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <unistd.h>

#include "daemon/invariants.h"
#include "daemon/pack/archive.h"
#include "daemon/stable/stable.h"
#include "daemon/stable/table.h"
#include "fuzz/fuzz.h"
#include "fuzz/host.h"
#include "protocol/runtime_dir.h"

#define MOST_STEPS 24
#define MOST_TURNS 50000
#define SHORT_PATH 32
#define MOST_BYTES 16

static const char *tree;
static char *mountinfo;
static int control, directory;
static struct iol_packet reply;

FILE *__real_fopen(const char *path, const char *mode);

FILE *__wrap_fopen(const char *path, const char *mode)
{
    return strcmp(path, "/proc/self/mountinfo") ? __real_fopen(path, mode)
                                                : fmemopen(mountinfo, strlen(mountinfo), "r");
}

int LLVMFuzzerInitialize(int *argc, char ***argv)
{
    (void)argc, (void)argv;
    tree = fuzz_path("tree");
    REQUIRE(mkdir(tree, 0700) == 0 && (directory = open(tree, O_PATH | O_CLOEXEC)) >= 0);
    REQUIRE(asprintf(&mountinfo, "1 0 0:1 / / rw - ext4 disk rw\n2 1 0:2 / %s rw - nfs4 s:/ rw\n", tree) > 0);
    host_start((char *[]){"iold", "--cache-size=4M", NULL});
    control = host_connect(IOL_CONTROL_SOCKET, SOCK_SEQPACKET);
    return 0;
}

/* The daemon's threads take real time. */
static void take_turn(int *turns)
{
    REQUIRE(++*turns < MOST_TURNS);
    host_run();
    usleep(50);
}

/* Each request must have its reply. */
static void call(struct iol_message request, const char *text, size_t length, int fd)
{
    struct iol_payload payload = {.text = text, .text_length = length, .fd_count = fd >= 0, .fds = {fd}};
    request.stable.view = iol_stable_view();
    REQUIRE(iol_send(control, request, &payload) == 0);
    for (int turns = 0; iol_receive(control, &reply) != 0;)
        take_turn(&turns);
    iol_packet_close(&reply);
}

static void call_about(struct iol_message request, const char *first, const char *second, int fd)
{
    char text[IOL_MAX_TEXT];
    call(request, text, snprintf(text, sizeof text, "%s%c%s", first, 0, second), fd);
}

/* Of a few names, and with `wandering` also of dots and empty ones. */
static char *take_path(struct input *input, char path[SHORT_PATH], bool wandering)
{
    static const char *const parts[] = {"a", "b", "c", "..", ".", ""};
    char *end = stpcpy(path, parts[input_below(input, wandering ? 5 : 3)]);
    for (unsigned more = input_below(input, 3); more; more--)
        end = stpcpy(stpcpy(end, "/"), parts[input_below(input, wandering ? 6 : 3)]);
    return path;
}

/* Links may lead out of the tree, so no change is made through one. */
static bool take_place(struct input *input, char path[SHORT_PATH])
{
    struct stat status;
    for (char *slash = take_path(input, path, false); (slash = strchr(slash, '/')); *slash++ = '/') {
        *slash = '\0';
        if (fstatat(directory, path, &status, AT_SYMLINK_NOFOLLOW) || !S_ISDIR(status.st_mode))
            return false;
    }
    return true;
}

static void write_file(const char *path)
{
    static uint64_t serial;
    int fd = openat(directory, path, O_WRONLY | O_CREAT | O_TRUNC | O_NOFOLLOW | O_CLOEXEC, 0644);
    serial++;
    if (fd >= 0)
        REQUIRE(write(fd, &serial, sizeof serial) == sizeof serial && close(fd) == 0);
}

static void change(struct input *input)
{
    char path[SHORT_PATH], other[SHORT_PATH];
    unsigned kind = input_below(input, 5);
    if (!take_place(input, path))
        return;
    if (kind == 0)
        write_file(path);
    else if (kind == 1)
        mkdirat(directory, path, 0700);
    else if (kind == 2)
        symlinkat(take_path(input, other, true), directory, path);
    else if (kind == 3 && take_place(input, other))
        renameat(directory, path, directory, other);
    else if (kind == 4 && unlinkat(directory, path, 0))
        unlinkat(directory, path, AT_REMOVEDIR);
}

static void require_same_bytes(const char *path, const char *copy)
{
    char bytes[2][MOST_BYTES] = {0};
    int fds[2] = {open(path, O_RDONLY | O_CLOEXEC), open(copy, O_RDONLY | O_CLOEXEC)};
    for (int i = 0; i < 2; i++)
        REQUIRE(read(fds[i], bytes[i], MOST_BYTES) >= 0 && close(fds[i]) == 0);
    REQUIRE(memcmp(bytes[0], bytes[1], MOST_BYTES) == 0);
}

static void ask(struct input *input)
{
    char path[IOL_STABLE_PATH], rest[SHORT_PATH];
    struct iol_message request = {.op = IOL_OP_RESOLVE};
    struct stat status;
    snprintf(path, sizeof path, "%s/%s", tree, take_path(input, rest, true));
    request.stable.wants = input_number(input, 2) & IOL_WANTS & ~(IOL_WANT_PASSAGE | IOL_WANT_AHEAD);
    request.stable.began_ns = input_below(input, 2) ? 0 : 1;
    call_about(request, path, tree, -1);
    REQUIRE(!reply.message.error && reply.message.resolved.outcome < IOL_PATH_UNKNOWN);

    int failed = fstatat(AT_FDCWD, path, &status, request.stable.wants & IOL_WANT_NOFOLLOW ? AT_SYMLINK_NOFOLLOW : 0);
    if (reply.message.resolved.outcome == IOL_PATH_MISSING)
        REQUIRE(failed && errno == ENOENT);
    if (reply.message.resolved.outcome == IOL_PATH_FOUND)
        REQUIRE(!failed && reply.message.resolved.inode == status.st_ino &&
                reply.message.resolved.size == (uint64_t)status.st_size);
    if (*reply.text)
        require_same_bytes(path, reply.text);
}

static void send_nonsense(struct input *input)
{
    char text[IOL_MAX_TEXT], *end = text;
    struct iol_message request = {.op = IOL_OP_NAMES + input_below(input, IOL_OP_UNPACK - IOL_OP_NAMES + 1)};
    input_bytes(input, request.words, input_below(input, sizeof request.words + 1));
    for (unsigned parts = input_below(input, 4); parts; parts--) {
        end = stpcpy(end, input_below(input, 2) ? tree : "");
        end += input_bytes(input, end, input_below(input, SHORT_PATH));
        *end++ = '\0';
    }
    int fd = input_below(input, 2) ? memfd_create("pack", MFD_CLOEXEC) : -1;
    call(request, text, end - text - (end > text), fd);
    if (fd >= 0)
        close(fd);
}

static void unpack(int fd)
{
    REQUIRE(lseek(fd, 0, SEEK_SET) == 0);
    call((struct iol_message){.op = IOL_OP_UNPACK}, NULL, 0, fd);
    close(fd);
}

static void pack_and_unpack(struct input *input)
{
    (void)input;
    int fd = memfd_create("pack", MFD_CLOEXEC);
    call_about((struct iol_message){.op = IOL_OP_PACK}, tree, tree, fd);
    bool packed = !reply.message.error;
    REQUIRE(packed || strstr(reply.text, "nothing is cached"));
    table_reset();
    unpack(fd);
    REQUIRE(packed == !reply.message.error);
}

/* What it says need not be true, so it is forgotten afterwards. */
static void unpack_any_catalog(struct input *input)
{
    char bytes[UINT8_MAX];
    int fd = memfd_create("pack", MFD_CLOEXEC);
    struct catalog catalog = {.bytes = bytes, .length = input_bytes(input, bytes, input_below(input, sizeof bytes))};
    struct archive archive = {.file = fdopen(dup(fd), "w")};
    REQUIRE(archive_write(&archive, &catalog, NULL, NULL) && fclose(archive.file) == 0);
    unpack(fd);
    invariants_check();
    table_reset();
}

static void pass_time(struct input *input)
{
    host_pass_time(8 * input_number(input, 1));
}

static int remove_below(const char *path, const struct stat *status, int type, struct FTW *place)
{
    (void)status, (void)type;
    return place->level ? remove(path) : 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static void (*const steps[])(struct input *) = {
        change, change, ask, ask, send_nonsense, pack_and_unpack, unpack_any_catalog, pass_time};
    struct input input = {data, size};
    call((struct iol_message){.op = IOL_OP_NAMES}, NULL, 0, -1);
    for (int taken = 0; input.size && taken < MOST_STEPS; taken++) {
        steps[input_below(&input, sizeof steps / sizeof *steps)](&input);
        invariants_check();
    }
    for (int turns = 0; stable_busy();)
        take_turn(&turns);
    REQUIRE(nftw(tree, remove_below, 8, FTW_DEPTH | FTW_PHYS) == 0);
    host_run();
    invariants_check();
    return 0;
}
