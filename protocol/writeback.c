#include "protocol/writeback.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/socket.h>

#include "protocol/message.h"
#include "protocol/sys.h"

#define BACKLOG_PAUSE_NS 1000000

union control {
    struct cmsghdr header;
    char bytes[CMSG_SPACE(sizeof(int))];
};

int iol_wb_send(int socket, const void *message, size_t length, int fd)
{
    union control control = {
        .header = {.cmsg_len = CMSG_LEN(sizeof fd), .cmsg_level = SOL_SOCKET, .cmsg_type = SCM_RIGHTS}};
    memcpy(control.bytes + CMSG_LEN(0), &fd, sizeof fd);
    struct msghdr header = {.msg_iov = &(struct iovec){(void *)message, length},
                            .msg_iovlen = 1,
                            .msg_control = fd < 0 ? NULL : &control,
                            .msg_controllen = fd < 0 ? 0 : sizeof control};
    long result;
    while ((result = IOL_SYS(sendmsg, socket, &header, MSG_NOSIGNAL)) == -EINTR)
        continue;
    return result < 0 ? (int)result : 0;
}

int iol_wb_receive(int socket, void *message, size_t length, int *fd)
{
    union control control = {0};
    struct msghdr header = {.msg_iov = &(struct iovec){message, length},
                            .msg_iovlen = 1,
                            .msg_control = &control,
                            .msg_controllen = CMSG_LEN(sizeof *fd)};
    long result;
    *fd = -1;
    while ((result = IOL_SYS(recvmsg, socket, &header, MSG_CMSG_CLOEXEC)) == -EINTR)
        continue;
    if (result <= 0)
        return result ? (int)result : -EPIPE;
    if (header.msg_controllen && control.header.cmsg_type == SCM_RIGHTS)
        memcpy(fd, control.bytes + CMSG_LEN(0), sizeof *fd);
    if ((size_t)result == length && !(header.msg_flags & (MSG_TRUNC | MSG_CTRUNC)))
        return 0;
    iol_close(*fd);
    *fd = -1;
    return header.msg_flags & MSG_CTRUNC ? -EMFILE : -EBADMSG;
}

int iol_wb_ask(const char *area, struct iol_wb_request *request, struct iol_wb_reply *reply, int *fd)
{
    int socket, given = *fd;
    *fd = -1;
    while ((socket = iol_connect(area, IOL_WRITEBACK_SOCKET, SOCK_SEQPACKET)) == -EAGAIN)
        IOL_SYS(nanosleep, &(struct timespec){.tv_nsec = BACKLOG_PAUSE_NS}, NULL);
    if (socket < 0)
        return socket;
    IOL_SYS(fcntl, socket, F_SETFL, 0);
    request->version = IOL_WRITEBACK_VERSION;
    int error = iol_wb_send(socket, request, sizeof *request, given);
    if (!error)
        error = iol_wb_receive(socket, reply, sizeof *reply, fd);
    iol_close(socket);
    return error;
}

static int64_t to_tick(int64_t ns, int64_t tick_ns)
{
    int64_t rest = ns % tick_ns;
    return ns - (rest < 0 ? rest + tick_ns : rest);
}

void iol_wb_disguise(struct iol_metadata *staged, const struct iol_metadata *identity, int64_t tick_ns)
{
    struct iol_metadata own = *staged;
    *staged = *identity;
    staged->mode = own.mode;
    staged->size = own.size;
    staged->blocks = own.blocks;
    staged->atime_ns = to_tick(own.atime_ns, tick_ns);
    staged->mtime_ns = to_tick(own.mtime_ns, tick_ns);
    staged->ctime_ns = to_tick(own.ctime_ns, tick_ns);
}

bool iol_starts_work_elsewhere(const char *path)
{
    static const char names[] = " sbatch srun salloc sbcast scrontab qsub qrsh bsub blaunch flux jsrun aprun ibrun"
                                " condor_submit ssh rsh pdsh clush mpirun mpiexec mpiexec.hydra mpirun.mpich"
                                " mpiexec.mpich mpirun.openmpi mpiexec.openmpi mpirun_rsh orterun prterun"
                                " systemd-run systemctl tmux screen at batch ";
    const char *name = strrchr(path, '/');
    name = name ? name + 1 : path;
    size_t length = strlen(name);
    for (const char *at = names; length && (at = strstr(at + 1, name));)
        if (at[-1] == ' ' && at[length] == ' ')
            return true;
    return false;
}
