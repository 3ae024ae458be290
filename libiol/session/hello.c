#include "libiol/session/hello.h"

#include <fcntl.h>
#include <poll.h>
#include <string.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/socket.h>

#include "libiol/session/deadline.h"
#include "protocol/fault.h"
#include "protocol/runtime_dir.h"
#include "protocol/sys.h"

static bool limit_allows(int resource, uint64_t amount)
{
    struct rlimit limit = {0};
    return IOL_SYS(prlimit64, 0, resource, NULL, &limit) == 0 && limit.rlim_cur >= amount;
}

int iol_make_shared(const char *name, size_t bytes)
{
    /* Past the file size limit, ftruncate would raise SIGXFSZ. */
    if (iol_fault("client-page") || !limit_allows(RLIMIT_FSIZE, bytes))
        return -1;
    int fd = (int)IOL_SYS(memfd_create, name, MFD_CLOEXEC | MFD_ALLOW_SEALING);
    if (fd < 0 || IOL_SYS(ftruncate, fd, bytes) || IOL_SYS(fcntl, fd, F_ADD_SEALS, F_SEAL_SHRINK | F_SEAL_SEAL) ||
        IOL_SYS(flock, fd, LOCK_SH | LOCK_NB)) {
        iol_close(fd);
        return -1;
    }
    return fd;
}

static bool exchange(int socket, const struct iol_job_claim *job, struct iol_greeting *greeting)
{
    struct iol_deadline deadline;
    greeting->daemon_pid = iol_peer(socket);
    if (greeting->daemon_pid < 0 || !iol_deadline_begin(&deadline, greeting->daemon_pid))
        return false;
    greeting->page_fd = iol_make_shared("iol-page", sizeof(struct iol_client_shm));

    struct iol_payload payload = {job->terms, strlen(job->terms), 1, {greeting->page_fd}};
    struct iol_message hello = {.op = IOL_OP_HELLO, .stable = {.job = job->id, .began_ns = job->began_ns}};
    int fds[IOL_MESSAGE_FDS];
    if (greeting->page_fd < 0 || iol_send(socket, hello, &payload) || !iol_await_socket(&deadline, socket, POLLIN) ||
        iol_receive_brief(socket, &greeting->reply, fds))
        return false;
    greeting->memory_fd = fds[0];
    iol_close(fds[1]);
    return greeting->reply.error == 0 && fds[0] >= 0;
}

static bool greet(const char *directory, const struct iol_job_claim *job, struct iol_greeting *greeting)
{
    *greeting = (struct iol_greeting){.memory_fd = -1, .page_fd = -1};
    int socket = iol_runtime_dir_check(directory) ? -1 : iol_connect(directory, IOL_CONTROL_SOCKET, SOCK_SEQPACKET);
    bool welcomed = socket >= 0 && exchange(socket, job, greeting);
    iol_close(socket);
    if (!welcomed) {
        iol_close(greeting->memory_fd);
        iol_close(greeting->page_fd);
    }
    return welcomed;
}

bool iol_say_hello(const char *directory, const struct iol_job_claim *job, struct iol_greeting *greeting)
{
    static bool was_attached;
    bool welcomed = greet(directory, job, greeting);
    if (!welcomed && iol_revive_daemon && iol_revive_daemon(directory, was_attached))
        welcomed = greet(directory, job, greeting);
    was_attached |= welcomed;
    return welcomed;
}

bool iol_address_space_allows(size_t bytes)
{
    return limit_allows(RLIMIT_AS, IOL_ADDRESS_SHARE * (uint64_t)bytes);
}

char *iol_map_tables(int memory_fd, size_t bytes)
{
    if (iol_fault("client-map") || !iol_address_space_allows(bytes))
        return NULL;
    long room = IOL_SYS(mmap, NULL, bytes + IOL_HUGE_PAGE, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1);
    if (iol_sys_failed(room))
        return NULL;
    long base = (room + (long)IOL_HUGE_PAGE - 1) & -(long)IOL_HUGE_PAGE;
    if (iol_sys_failed(IOL_SYS(mmap, base, bytes, PROT_READ, MAP_SHARED | MAP_FIXED, memory_fd))) {
        IOL_SYS(munmap, room, bytes + IOL_HUGE_PAGE);
        return NULL;
    }
    IOL_SYS(madvise, base, bytes, MADV_DONTDUMP);
    return (char *)base;
}
