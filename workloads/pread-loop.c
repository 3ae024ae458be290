/* pread-loop FILE BYTES COUNT: reads COUNT aligned pieces at random, and prints a sum that depends on each. */
#include <err.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "t/tap.h"

int main(int argc, char **argv)
{
    static _Alignas(4096) unsigned char piece[1 << 20];
    if (argc != 4)
        errx(2, "usage: pread-loop FILE BYTES COUNT");
    long bytes = strtol(argv[2], NULL, 10), count = strtol(argv[3], NULL, 10);
    struct stat status;
    int fd = open(argv[1], O_RDONLY);
    if (fd < 0 || fstat(fd, &status) != 0)
        err(1, "%s", argv[1]);
    if (bytes < 1 || bytes > (long)sizeof piece || bytes > status.st_size)
        errx(2, "BYTES must be from 1 to 1 MiB, and no more than the file holds");

    uint64_t seed = 1, sum = 0, pieces = status.st_size / bytes;
    for (long i = 0; i < count; i++) {
        if (pread(fd, piece, bytes, (off_t)random_below(&seed, pieces) * bytes) != bytes)
            err(1, "%s", argv[1]);
        sum = sum * 31 + piece[0] + piece[bytes - 1];
    }
    printf("%" PRIu64 "\n", sum);
    return 0;
}
