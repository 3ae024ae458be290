#include "fuzz/host.h"

#include <setjmp.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <sys/socket.h>
#include <unistd.h>

#include "daemon/arena/memory.h"
#include "daemon/base/loop.h"
#include "daemon/base/runtime_dir.h"
#include "daemon/io/fill.h"
#include "fuzz/fuzz.h"
#include "libiol/session/lookup.h"
#include "protocol/runtime_dir.h"
#include "protocol/sys.h"

#define MOST_TURNS 64
#define MOST_COMPARED 128

int daemon_main(int argc, char **argv);
int __real_epoll_wait(int poller, struct epoll_event *events, int most, int timeout);
int __real_clock_gettime(clockid_t clock, struct timespec *now);

static jmp_buf idle;
static int turns;
static uint64_t ahead_ms;

int __wrap_epoll_wait(int poller, struct epoll_event *events, int most, int timeout)
{
    if (turns++ == MOST_TURNS)
        longjmp(idle, 1);
    int count = __real_epoll_wait(poller, events, most, timeout && !fill_idle());
    /* The first turn is always taken, so that the loop looks at the clock. */
    if (count == 0 && timeout && fill_idle() && turns > 1)
        longjmp(idle, 1);
    return count;
}

int __wrap_clock_gettime(clockid_t clock, struct timespec *now)
{
    int result = __real_clock_gettime(clock, now);
    if (clock == CLOCK_MONOTONIC || clock == CLOCK_MONOTONIC_COARSE) {
        uint64_t ns = iol_nanoseconds(*now) + ahead_ms * 1000000;
        *now = (struct timespec){(time_t)(ns / 1000000000), (long)(ns % 1000000000)};
    }
    return result;
}

void __wrap_loop_stop(void)
{
}

void host_start(char **arguments)
{
    sigset_t none;
    if (!setjmp(idle)) {
        int count = 0;
        while (arguments[count])
            count++;
        setenv("IOL_DIR", fuzz_path("iol"), true);
        setenv("IOL_STORE", fuzz_path("store"), true);
        daemon_main(count, arguments);
    }
    sigemptyset(&none);
    sigprocmask(SIG_SETMASK, &none, NULL);
}

void host_run(void)
{
    turns = 0;
    if (!setjmp(idle))
        loop_run();
}

void host_pass_time(uint32_t ms)
{
    ahead_ms += ms;
    host_run();
}

int host_connect(const char *name, int type)
{
    int fd = iol_connect(runtime_dir_path, name, type);
    REQUIRE(fd >= 0);
    return fd;
}

void host_ask(struct iol_message request, int fd)
{
    int connection = host_connect(IOL_CONTROL_SOCKET, SOCK_SEQPACKET);
    REQUIRE(iol_send(connection, request, &(struct iol_payload){.fd_count = 1, .fds = {fd}}) == 0);
    host_run();
    close(connection);
}

uint32_t host_compare(int fd)
{
    static char bytes[IOL_BLOCK];
    struct stat status;
    struct iol_record record;
    REQUIRE(fstat(fd, &status) == 0);
    if (!iol_doorbell_quiet(&tables) || !iol_find_file(&tables, status.st_dev, status.st_ino, &record) ||
        record.state != IOL_FILE_READY)
        return 0;
    if (record.version.trust != IOL_TRUST_WATCHED && record.ctime_ns != iol_nanoseconds(status.st_ctim))
        return 0;
    REQUIRE(record.version.size == (uint64_t)status.st_size);
    uint32_t compared = 0;
    for (uint32_t block = 0; block < iol_blocks_in(status.st_size) && block < MOST_COMPARED; block++) {
        uint64_t generation;
        uint32_t buffer = iol_find_block(&tables, record.version.data_version, block, &generation);
        if (!buffer)
            continue;
        uint32_t length = tables.buffers[buffer].length;
        REQUIRE(pread(fd, bytes, sizeof bytes, (off_t)(block * IOL_BLOCK)) == length);
        REQUIRE(memcmp(bytes, iol_buffer_bytes(&tables, buffer), length) == 0);
        compared++;
    }
    return compared;
}
