#include "protocol/message.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>

#include "protocol/fault.h"
#include "protocol/sys.h"

#define FD_DIRECTORY "/proc/thread-self/fd/"

static int socket_at(long call, const char *directory, const char *name, int type)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    int directory_fd = -1;
    char *end;
    if (strlen(directory) + strlen(name) + 2 <= sizeof address.sun_path) {
        end = stpcpy(address.sun_path, directory);
    } else {
        directory_fd = (int)IOL_SYS(openat, AT_FDCWD, directory, O_PATH | O_DIRECTORY | O_CLOEXEC);
        if (directory_fd < 0)
            return directory_fd;
        end = iol_append_number(stpcpy(address.sun_path, FD_DIRECTORY), directory_fd);
    }
    stpcpy(stpcpy(end, "/"), name);

    int fd = (int)IOL_SYS(socket, AF_UNIX, type | SOCK_CLOEXEC | SOCK_NONBLOCK);
    int error = fd < 0 ? fd : (int)iol_syscall6(call, fd, (long)&address, sizeof address, 0, 0, 0);
    iol_close(directory_fd);
    if (!error)
        return fd;
    iol_close(fd);
    return error;
}

int iol_connect(const char *directory, const char *name, int type)
{
    return socket_at(SYS_connect, directory, name, type);
}

int iol_bind(const char *directory, const char *name, int type)
{
    return socket_at(SYS_bind, directory, name, type);
}

static uint16_t own_protocol(void)
{
    return IOL_PROTOCOL + iol_fault("protocol");
}

union control {
    struct cmsghdr alignment;
    char bytes[CMSG_SPACE(IOL_MESSAGE_FDS * sizeof(int)) + CMSG_SPACE(sizeof(struct ucred))];
};

int iol_send(int socket, struct iol_message message, const struct iol_payload *payload)
{
    static const struct iol_payload nothing;
    if (!payload)
        payload = &nothing;
    if (payload->text_length > IOL_MAX_TEXT)
        return -EMSGSIZE;
    message.magic = IOL_MAGIC;
    message.protocol = own_protocol();

    struct iovec parts[] = {{&message, sizeof message}, {(void *)payload->text, payload->text_length}};
    struct msghdr header = {.msg_iov = parts, .msg_iovlen = 2};
    union control control = {.bytes = {0}};
    if (payload->fd_count) {
        size_t bytes = payload->fd_count * sizeof(int);
        header.msg_control = &control;
        header.msg_controllen = CMSG_SPACE(bytes);
        control.alignment.cmsg_level = SOL_SOCKET;
        control.alignment.cmsg_type = SCM_RIGHTS;
        control.alignment.cmsg_len = CMSG_LEN(bytes);
        memcpy(control.bytes + CMSG_LEN(0), payload->fds, bytes);
    }
    long sent = IOL_SYS(sendmsg, socket, &header, MSG_DONTWAIT | MSG_NOSIGNAL);
    return sent < 0 ? (int)sent : 0;
}

/* Takes the descriptors that fit, closes any others, and returns the sender's uid or -1. */
static int open_payload(const union control *control, size_t length, int fds[IOL_MESSAGE_FDS])
{
    int uid = -1, kept = 0;
    struct cmsghdr item;
    for (size_t at = 0; at + sizeof item <= length; at += CMSG_ALIGN(item.cmsg_len)) {
        memcpy(&item, control->bytes + at, sizeof item);
        if (item.cmsg_len < sizeof item)
            break;
        const char *data = control->bytes + at + CMSG_LEN(0), *end = control->bytes + at + item.cmsg_len;
        if (item.cmsg_type == SCM_CREDENTIALS)
            memcpy(&uid, data + offsetof(struct ucred, uid), sizeof uid);
        for (; item.cmsg_type == SCM_RIGHTS && data < end; data += sizeof(int)) {
            int fd;
            memcpy(&fd, data, sizeof fd);
            if (kept < IOL_MESSAGE_FDS)
                fds[kept++] = fd;
            else
                iol_close(fd);
        }
    }
    return uid;
}

static void close_all(int fds[IOL_MESSAGE_FDS])
{
    for (int i = 0; i < IOL_MESSAGE_FDS; i++) {
        iol_close(fds[i]);
        fds[i] = -1;
    }
}

static int judge(const struct iol_message *message, long length, bool cut)
{
    if (length == 0)
        return -EPIPE;
    if (message->magic != IOL_MAGIC)
        return -EBADMSG;
    if (message->protocol != own_protocol())
        return -EPROTONOSUPPORT;
    return cut || length < (long)sizeof *message ? -EBADMSG : 0;
}

/* Returns the length of the text. */
__attribute__((nonnull(2))) static int receive(int socket, struct iol_message *message, char *text, size_t room,
                                               int fds[IOL_MESSAGE_FDS], int *uid)
{
    struct iovec parts[] = {{message, sizeof *message}, {text, room}};
    union control control = {.bytes = {0}};
    struct msghdr header = {.msg_iov = parts, .msg_iovlen = 2, .msg_control = &control};
    header.msg_controllen = sizeof control;
    *message = (struct iol_message){0};
    memset(fds, -1, IOL_MESSAGE_FDS * sizeof *fds);

    long length = IOL_SYS(recvmsg, socket, &header, MSG_DONTWAIT | MSG_CMSG_CLOEXEC);
    if (length < 0)
        return (int)length;
    *uid = open_payload(&control, header.msg_controllen, fds);
    int error = judge(message, length, room == IOL_MAX_TEXT && header.msg_flags & MSG_TRUNC);
    if (error)
        close_all(fds);
    return error ? error : (int)(length - sizeof *message);
}

int iol_receive(int socket, struct iol_packet *packet)
{
    int length = receive(socket, &packet->message, packet->text, IOL_MAX_TEXT, packet->fds, &packet->uid);
    packet->text_length = length < 0 ? 0 : length;
    packet->text[packet->text_length] = '\0';
    return length < 0 ? length : 0;
}

int iol_receive_brief(int socket, struct iol_message *message, int fds[IOL_MESSAGE_FDS])
{
    int uid;
    return receive(socket, message, NULL, 0, fds, &uid);
}

int iol_receive_text(int socket, struct iol_message *message, int fds[IOL_MESSAGE_FDS], char *text, size_t size)
{
    int uid, length = receive(socket, message, text, size - 1, fds, &uid);
    text[length < 0 ? 0 : length] = '\0';
    return length < 0 ? length : 0;
}

void iol_packet_close(struct iol_packet *packet)
{
    close_all(packet->fds);
}

int iol_peer(int socket)
{
    struct ucred peer = {0};
    socklen_t length = sizeof peer;
    long error = IOL_SYS(getsockopt, socket, SOL_SOCKET, SO_PEERCRED, &peer, &length);
    if (error)
        return (int)error;
    return peer.uid == IOL_SYS(geteuid, 0) ? peer.pid : -EPERM;
}

int iol_reopen(int fd, int flags)
{
    char path[sizeof FD_DIRECTORY + 20];
    iol_append_number(stpcpy(path, FD_DIRECTORY), fd);
    return (int)IOL_SYS(openat, AT_FDCWD, path, flags | O_CLOEXEC);
}

int iol_handle_of(int fd)
{
    return iol_reopen(fd, O_PATH);
}
