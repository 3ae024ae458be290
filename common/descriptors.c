#include "common/descriptors.h"

#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

#include "protocol/sys.h"

void close_from(int first)
{
    struct rlimit limit = {0};
    if (IOL_SYS(close_range, first, ~0U, 0) == 0)
        return;
    /* The limit may be a billion, while the table of descriptors is only as large as it has had to be. */
    char status[1024] = "";
    int fd = open("/proc/self/status", O_RDONLY | O_CLOEXEC);
    const char *size = read(fd, status, sizeof status - 1) > 0 ? strstr(status, "\nFDSize:") : NULL;
    iol_close(fd);
    getrlimit(RLIMIT_NOFILE, &limit);
    rlim_t end = size ? strtoul(size + strlen("\nFDSize:"), NULL, 10) : limit.rlim_cur;
    for (rlim_t next = first; next < end; next++)
        iol_close((int)next);
}
