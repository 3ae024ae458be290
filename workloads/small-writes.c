/* small-writes FILE COUNT SIZE [kill]: numbered records, one write each. With `kill` it ends by SIGKILL, unclosed. */
#include <err.h>
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

int main(int argc, char **argv)
{
    static char record[1 << 16];
    long count = argc >= 4 ? strtol(argv[2], NULL, 10) : 0, size = argc >= 4 ? strtol(argv[3], NULL, 10) : 0;
    if (count <= 0 || size < (long)sizeof count || size > (long)sizeof record)
        errx(2, "usage: small-writes FILE COUNT SIZE [kill], with a size from 8 to 65536");
    int fd = open(argv[1], O_WRONLY | O_CREAT | O_TRUNC, 0666);
    if (fd < 0)
        err(1, "%s", argv[1]);
    memset(record, '.', size);
    for (long number = 0; number < count; number++) {
        memcpy(record, &number, sizeof number);
        if (write(fd, record, size) != size)
            err(1, "write");
    }
    if (argc > 4)
        raise(SIGKILL);
    if (close(fd))
        err(1, "close");
    return 0;
}
