/* Calls that see a description's offset or flags, take locks, map files, or pass descriptors to other processes. */
#include "shim/control.h"

#include <fcntl.h>
#include <limits.h>
#include <stdarg.h>
#include <stddef.h>
#include <string.h>
#include <sys/file.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "libiol/entry.h"
#include "libiol/fd/fd.h"
#include "libiol/fd/stand_in.h"
#include "libiol/fd/write_behind.h"
#include "libiol/path/path.h"
#include "libiol/pointer.h"
#include "libiol/writeback/descriptor.h"
#include "protocol/sys.h"
#include "shim/program.h"
#include "shim/sandbox.h"
#include "shim/watch.h"

#define ONE_MORE_WORD(last)                                                                                            \
    __extension__({                                                                                                    \
        va_list rest;                                                                                                  \
        va_start(rest, last);                                                                                          \
        long word = va_arg(rest, long);                                                                                \
        va_end(rest);                                                                                                  \
        word;                                                                                                          \
    })

static bool is_lock_command(int command)
{
    return command == F_GETLK || command == F_SETLK || command == F_SETLKW || command == F_OFD_GETLK ||
           command == F_OFD_SETLK || command == F_OFD_SETLKW;
}

static int before_lock(int fd, enum iol_wb_lock kind, bool is_posix)
{
    int error = iol_writeback_on() ? iol_writeback_locking(fd, kind) : 0;
    return error ? error : iol_stand_in_locking(fd, is_posix);
}

static bool is_dup_command(int command)
{
    return command == F_DUPFD || command == F_DUPFD_CLOEXEC;
}

static int swap_for_fcntl(int fd, int command)
{
    const struct iol_original *original;
    if (is_lock_command(command))
        return before_lock(fd, IOL_WB_RECORD_LOCK, command == F_SETLK || command == F_SETLKW);
    if (!is_dup_command(command) && command != F_GETFD && command != F_SETFD &&
        (command != F_GETFL || iol_stand_in_role(fd, &original) != IOL_ROLE_COPY))
        iol_stand_in_swap(fd);
    return 0;
}

int shim_before_fcntl(int fd, int command, const void *argument)
{
    int error = swap_for_fcntl(fd, command);
    /* With O_APPEND set, a journal would be written out at the end and not at its offsets. */
    if (is_lock_command(command) || command == F_SETFL)
        iol_write_behind_flush_all();
    if (is_lock_command(command) && iol_interposing() &&
        iol_readable(NULL, argument, offsetof(struct flock, l_start)) &&
        ((const struct flock *)argument)->l_whence != SEEK_SET)
        iol_fd_settle(fd);
    if (command == F_SETLK || command == F_SETLKW)
        shim_before_posix_lock();
    if (command == F_NOTIFY)
        shim_before_watching((uintptr_t)argument & DN_MODIFY);
    if (command == F_SETLEASE && (int)(intptr_t)argument != F_UNLCK)
        iol_fd_exclude(fd);
    if (is_dup_command(command))
        iol_fd_duplicating(fd, -1);
    return error;
}

void shim_after_fcntl(int fd, int command, long argument, long result)
{
    if (is_dup_command(command))
        iol_fd_duplicated(fd, result);
    if (result < 0)
        return;
    if (command == F_SETFL)
        iol_fd_flags_changed(fd, (int)argument);
    else if (is_lock_command(command))
        iol_source_suspect_all(); /* a network filesystem revalidates when a lock is taken */
    if (is_lock_command(command) && command != F_GETLK && command != F_OFD_GETLK &&
        ((const struct flock *)argument)->l_type != F_UNLCK)
        iol_path_locked(fd, ((const struct flock *)argument)->l_type == F_WRLCK);
}

#define LOCKF(suffix)                                                                                                  \
    ENTRY(int, lockf##suffix, int fd, int command, off_t length)                                                       \
    {                                                                                                                  \
        iol_write_behind_flush_all();                                                                                  \
        shim_before_posix_lock();                                                                                      \
        int error = before_lock(fd, IOL_WB_RECORD_LOCK, true);                                                         \
        iol_fd_changing(fd);                                                                                           \
        int result = error ? (int)iol_result(error) : REAL(lockf##suffix)(fd, command, length);                        \
        iol_source_suspect_all();                                                                                      \
        if (result == 0 && (command == F_LOCK || command == F_TLOCK))                                                  \
            iol_path_locked(fd, true);                                                                                 \
        return result;                                                                                                 \
    }

#define FCNTL(name)                                                                                                    \
    ENTRY(int, name, int fd, int command, ...)                                                                         \
    {                                                                                                                  \
        long argument = ONE_MORE_WORD(command);                                                                        \
        int error = shim_before_fcntl(fd, command, (const void *)argument);                                            \
        int result = error ? (int)iol_result(error) : REAL(name)(fd, command, argument);                               \
        shim_after_fcntl(fd, command, argument, result);                                                               \
        return result;                                                                                                 \
    }

LOCKF()
LOCKF(64)
FCNTL(fcntl)
#ifdef __GLIBC__
FCNTL(fcntl64)
#ifndef IOL_WRAP
FCNTL(__fcntl)
#endif
#endif

int shim_before_flock(int fd, int operation)
{
    int error = before_lock(fd, IOL_WB_FLOCK, false);
    iol_write_behind_flush_all();
    return operation & LOCK_UN ? 0 : error;
}

void shim_after_flock(int fd, int operation, long result)
{
    iol_source_suspect_all();
    if (result == 0 && !(operation & LOCK_UN))
        iol_path_locked(fd, operation & LOCK_EX);
}

ENTRY(int, flock, int fd, int operation)
{
    int error = shim_before_flock(fd, operation);
    int result = error ? (int)iol_result(error) : REAL(flock)(fd, operation);
    shim_after_flock(fd, operation, result);
    return result;
}

/* The descriptor that FICLONE or FICLONERANGE takes its bytes from; -1 for any other request. */
static int clone_source(uint32_t request, long argument)
{
    const uint32_t clone_file = 0x40049409, clone_range = 0x4020940d;
    int64_t source = request == clone_file ? argument : -1;
    if (request == clone_range && iol_interposing() && iol_readable(NULL, (const void *)argument, sizeof source))
        memcpy(&source, (const void *)argument, sizeof source);
    return (int)source;
}

/* Requests about terminals and descriptor flags touch no file; any other may use the offset or the bytes. */
void shim_before_ioctl(int fd, unsigned long request, long argument)
{
    int source = clone_source(request, argument);
    if (source >= 0)
        iol_stand_in_copying(source, fd);
    if (source >= 0)
        iol_fd_await_writes(source);
    if ((uint32_t)request >> 8 != 'T' || (uint32_t)request == FIONREAD)
        iol_fd_changing(fd);
}

ENTRY(int, ioctl, int fd, unsigned long request, ...)
{
    long argument = ONE_MORE_WORD(request);
    shim_before_ioctl(fd, request, argument);
    return REAL(ioctl)(fd, request, argument);
}

static void share_descriptors_in(const struct msghdr *message, struct iol_checked_pages *checked)
{
    if ((size_t)message->msg_controllen > INT_MAX ||
        !iol_readable(checked, message->msg_control, message->msg_controllen))
        return;
    const char *control = message->msg_control;
    struct cmsghdr item;
    for (size_t at = 0; at + sizeof item <= message->msg_controllen; at += CMSG_ALIGN(item.cmsg_len)) {
        memcpy(&item, control + at, sizeof item);
        if (item.cmsg_len < sizeof item || item.cmsg_len > message->msg_controllen - at)
            return;
        if (item.cmsg_level != SOL_SOCKET || item.cmsg_type != SCM_RIGHTS)
            continue;
        for (size_t place = CMSG_LEN(0); place + sizeof(int) <= item.cmsg_len; place += sizeof(int)) {
            int fd;
            memcpy(&fd, control + at + place, sizeof fd);
            iol_fd_share(fd);
        }
    }
}

void shim_before_sending(const struct msghdr *message)
{
    if (iol_interposing() && iol_readable(NULL, message, sizeof *message))
        share_descriptors_in(message, NULL);
}

ENTRY(ssize_t, sendmsg, int socket, const struct msghdr *message, int flags)
{
    shim_before_sending(message);
    return REAL(sendmsg)(socket, message, flags);
}

void shim_before_sending_many(const struct mmsghdr *messages, unsigned count)
{
    struct iol_checked_pages checked = {0};
    for (unsigned i = 0; i < count && i < UIO_MAXIOV && iol_interposing(); i++) {
        if (!iol_readable(&checked, messages + i, sizeof messages->msg_hdr))
            return;
        share_descriptors_in(&messages[i].msg_hdr, &checked);
    }
}

ENTRY(int, sendmmsg, int socket, struct mmsghdr *messages, unsigned count, int flags)
{
    shim_before_sending_many(messages, count);
    return REAL(sendmmsg)(socket, messages, count, flags);
}
