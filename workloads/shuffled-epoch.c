/* shuffled-epoch DIRECTORY [SEED]: lists DIRECTORY/CLASS/SAMPLE and reads every sample whole in a shuffled order, as
 * a training job's loader does. Prints the files, the bytes and a sum of the bytes, none of which the seed changes.
 */
#include <fcntl.h>
#include <glob.h>
#include <inttypes.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "workloads/shuffle.h"

static uint64_t sum_of_words(const unsigned char *bytes, size_t size)
{
    uint64_t sum = 0, word;
    size_t i = 0;
    for (; i + sizeof word <= size; i += sizeof word) {
        memcpy(&word, bytes + i, sizeof word);
        sum += word;
    }
    for (; i < size; i++)
        sum += bytes[i];
    return sum;
}

/* The calls of Python's open(path, "rb").read(): the size, then reads until one returns nothing. */
static size_t read_sample(const char *path, uint64_t *sum)
{
    struct stat status;
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0 || fstat(fd, &status) != 0)
        err(1, "%s", path);
    size_t room = status.st_size + 1, size = 0;
    unsigned char *bytes = malloc(room);
    if (!bytes)
        err(1, "%s", path);
    for (ssize_t got; (got = read(fd, bytes + size, room - size)) != 0; size += got)
        if (got < 0)
            err(1, "%s", path);
    close(fd);
    *sum += sum_of_words(bytes, size);
    free(bytes);
    return size;
}

int main(int argc, char **argv)
{
    if (argc != 2 && argc != 3)
        errx(2, "usage: shuffled-epoch DIRECTORY [SEED]");
    char *pattern;
    glob_t samples;
    if (asprintf(&pattern, "%s/*/*", argv[1]) < 0 || glob(pattern, 0, NULL, &samples) != 0)
        errx(1, "%s holds no directories of samples", argv[1]);

    size_t *order = shuffled_numbers(samples.gl_pathc, argc == 3 ? strtoull(argv[2], NULL, 10) : 1);
    uint64_t bytes = 0, sum = 0;
    for (size_t i = 0; i < samples.gl_pathc; i++)
        bytes += read_sample(samples.gl_pathv[order[i]], &sum);
    printf("%zu files, %" PRIu64 " bytes, sum %" PRIu64 "\n", samples.gl_pathc, bytes, sum);
    free(order);
    globfree(&samples);
    free(pattern);
    return 0;
}
