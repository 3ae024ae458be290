/* touch-mapped FILE [SEED]: maps the file and reads a byte of every 4 KiB in a shuffled order, as the user of a model's
 * weights or of an index does. Prints a sum that the seed does not change.
 */
#include <fcntl.h>
#include <inttypes.h>
#include <sys/mman.h>
#include <sys/stat.h>

#include "workloads/shuffle.h"

#define STRIDE 4096

int main(int argc, char **argv)
{
    if (argc != 2 && argc != 3)
        errx(2, "usage: touch-mapped FILE [SEED]");
    struct stat status;
    int fd = open(argv[1], O_RDONLY | O_CLOEXEC);
    if (fd < 0 || fstat(fd, &status) != 0)
        err(1, "%s", argv[1]);
    const unsigned char *bytes = mmap(NULL, status.st_size, PROT_READ, MAP_SHARED, fd, 0);
    if (bytes == MAP_FAILED)
        err(1, "%s", argv[1]);

    size_t count = (status.st_size + STRIDE - 1) / STRIDE;
    size_t *order = shuffled_numbers(count, argc == 3 ? strtoull(argv[2], NULL, 10) : 1);
    uint64_t sum = 0;
    for (size_t i = 0; i < count; i++)
        sum += (order[i] + 1) * bytes[order[i] * STRIDE];
    printf("%" PRIu64 "\n", sum);
    free(order);
    return 0;
}
