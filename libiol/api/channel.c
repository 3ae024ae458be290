#include "libiol/api/channel.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <sched.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <unistd.h>

/* About as long as it takes to fall asleep and be woken. */
#define SPINS 256

union rights {
    struct cmsghdr header;
    char space[CMSG_SPACE(sizeof(int))];
};

static int socket_option(int socket, int name)
{
    int value;
    socklen_t length = sizeof value;
    return getsockopt(socket, SOL_SOCKET, name, &value, &length) < 0 ? -errno : value;
}

int iol_channel_open(int socket, unsigned flags, struct iol_channel **channel)
{
    if (flags != IOL_SENDER && flags != IOL_RECEIVER)
        return -EINVAL;
    int type = socket_option(socket, SO_TYPE);
    if (type < 0)
        return type;
    if (type != SOCK_SEQPACKET || socket_option(socket, SO_DOMAIN) != AF_UNIX)
        return -EPROTOTYPE;
    return flags == IOL_SENDER ? iol_sender_open(socket, channel) : iol_receiver_open(socket, channel);
}

void iol_channel_close(struct iol_channel *channel)
{
    if (channel)
        (channel->sends ? iol_sender_close : iol_receiver_close)(channel);
}

int iol_channel_fd(const struct iol_channel *channel)
{
    return iol_inherited(&channel->owned) ? -EBADF : channel->owned.fd;
}

void iol_channel_init(struct iol_channel *channel, int socket, bool sends, void (*drain)(struct iol_channel *))
{
    cpu_set_t processors;
    channel->sends = sends;
    channel->spins = sched_getaffinity(0, sizeof processors, &processors) < 0 || CPU_COUNT(&processors) > 1;
    channel->drain = drain;
    pthread_mutex_init(&channel->lock, NULL);
    fcntl(socket, F_SETFD, FD_CLOEXEC);
    iol_owned_begin(&channel->owned, socket);
}

void iol_channel_finish(struct iol_channel *channel)
{
    if (channel->ring && !iol_inherited(&channel->owned))
        munmap(channel->ring, sizeof *channel->ring);
    iol_owned_close(&channel->owned);
}

int iol_channel_check(const struct iol_channel *channel, bool sends, unsigned flags)
{
    if (channel->sends != sends || iol_inherited(&channel->owned))
        return -EBADF;
    return flags & ~IOL_NONBLOCK ? -EINVAL : 0;
}

int iol_wire_put(int socket, struct iol_wire_packet packet, int fd, struct iovec body)
{
    packet.magic = IOL_WIRE_MAGIC;
    struct iovec parts[] = {{&packet, sizeof packet}, body};
    struct msghdr message = {.msg_iov = parts, .msg_iovlen = 2};
    union rights rights = {.space = {0}};
    if (fd >= 0) {
        rights.header = (struct cmsghdr){CMSG_LEN(sizeof fd), SOL_SOCKET, SCM_RIGHTS};
        memcpy(CMSG_DATA(&rights.header), &fd, sizeof fd);
        message.msg_control = &rights;
        message.msg_controllen = sizeof rights;
    }
    if (sendmsg(socket, &message, MSG_DONTWAIT | MSG_NOSIGNAL) >= 0)
        return 0;
    return errno == ECONNRESET ? -EPIPE : -errno;
}

ssize_t iol_wire_get(int socket, struct iol_wire_packet *packet, int *fd, struct iovec body)
{
    struct iovec parts[] = {{packet, sizeof *packet}, body};
    union rights rights = {.space = {0}};
    struct msghdr message = {
        .msg_iov = parts, .msg_iovlen = 2, .msg_control = &rights, .msg_controllen = CMSG_LEN(sizeof *fd)};
    ssize_t length;
    *fd = -1;

    /* A peer that left packets unread is reported once as a reset, ahead of the packets that it had sent. */
    while ((length = recvmsg(socket, &message, MSG_DONTWAIT | MSG_CMSG_CLOEXEC)) < 0)
        if (errno != ECONNRESET)
            return -errno;
    if (rights.header.cmsg_type == SCM_RIGHTS && rights.header.cmsg_len == CMSG_LEN(sizeof *fd))
        memcpy(fd, CMSG_DATA(&rights.header), sizeof *fd);
    if (length == 0)
        return -EPIPE;
    if ((size_t)length < sizeof *packet || packet->magic != IOL_WIRE_MAGIC || (message.msg_flags & MSG_TRUNC))
        return -EPROTO;
    return *fd < 0 && (message.msg_flags & MSG_CTRUNC) ? -EMFILE : length - (ssize_t)sizeof *packet;
}

void iol_channel_wake_peer(struct iol_channel *channel)
{
    _Atomic uint32_t *waits = channel->sends ? &channel->ring->receiver_waits : &channel->ring->sender_waits;

    /* Pairs with the fence in prepare_to_sleep: either the peer sees our store, or we see that it waits. */
    atomic_thread_fence(memory_order_seq_cst);
    if (!IOL_LOAD(*waits) || !atomic_exchange(waits, 0))
        return;
    int error =
        iol_wire_put(channel->owned.fd, (struct iol_wire_packet){.type = IOL_PACKET_WAKE}, -1, (struct iovec){0});
    if (error == -EPIPE && channel->sends)
        channel->peer_gone = true;
}

static void prepare_to_sleep(struct iol_channel *channel)
{
    channel->drain(channel);
    if (channel->ring)
        IOL_STORE(*(channel->sends ? &channel->ring->sender_waits : &channel->ring->receiver_waits), 1);
    atomic_thread_fence(memory_order_seq_cst);
}

ssize_t iol_channel_await(struct iol_channel *channel, ssize_t (*attempt)(struct iol_channel *, void *), void *argument,
                          unsigned flags)
{
    ssize_t result = attempt(channel, argument);
    for (int spins = channel->spins && !(flags & IOL_NONBLOCK) ? SPINS : 0; result == -EAGAIN && spins; spins--) {
        iol_spin_pause();
        result = attempt(channel, argument);
    }
    while (result == -EAGAIN) {
        prepare_to_sleep(channel);
        result = attempt(channel, argument);
        if (result != -EAGAIN || (flags & IOL_NONBLOCK))
            break;
        if (poll(&(struct pollfd){.fd = channel->owned.fd, .events = POLLIN}, 1, -1) < 0)
            return -errno;
    }
    return result;
}
