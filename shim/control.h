/* What calls that can come through libc or through syscall() do to the descriptor table. */
#ifndef SHIM_CONTROL_H
#define SHIM_CONTROL_H

#include <sys/socket.h>

/* These two give 0, or the negative errno value with which the call must fail. */
int shim_before_fcntl(int fd, int command, const void *argument);
int shim_before_flock(int fd, int operation);

void shim_after_fcntl(int fd, int command, long argument, long result);
void shim_after_flock(int fd, int operation, long result);
void shim_before_ioctl(int fd, unsigned long request, long argument);
void shim_before_close_range(unsigned first, unsigned last, int flags);
void shim_before_sending(const struct msghdr *message);
void shim_before_sending_many(const struct mmsghdr *messages, unsigned count);

#endif
