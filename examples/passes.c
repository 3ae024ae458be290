/*
 * passes FILE COUNT: reads a file over and over, printing a checksum for each pass, with a replacement policy of its
 * own. The blocks just read are needed last, so those are the victims that it names.
 */
#include <err.h>
#include <fcntl.h>
#include <iol.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static size_t choose(void *context, struct iol_victim candidate, struct iol_victim *victims, size_t wanted)
{
    uint32_t next = *(const uint32_t *)context;
    size_t count = 0;
    while (count < wanted && next > 0)
        victims[count++] = (struct iol_victim){candidate.file, --next};
    return count;
}

int main(int argc, char **argv)
{
    if (argc != 3)
        errx(2, "usage: passes FILE COUNT");
    int fd = open(argv[1], O_RDONLY);
    struct iol_agg *agg;
    if (fd < 0 || iol_agg_new(&agg) < 0)
        err(1, "%s", argv[1]);

    uint32_t next;
    struct iol_manager *manager = NULL;
    int result = iol_manager_new("passes", choose, &next, &manager);
    if (result < 0 || (result = iol_manager_claim(manager, fd)) < 0)
        warnx("reading without a policy: %s", strerror(-result));

    for (long pass = strtol(argv[2], NULL, 10); pass > 0; pass--) {
        uint32_t sum = 0;
        ssize_t got;
        for (next = 0; (got = iol_pread(fd, agg, IOL_BLOCK_BYTES, (int64_t)next * IOL_BLOCK_BYTES)) > 0; next++) {
            sum = sum * 31 + iol_agg_crc32c(agg);
            iol_agg_clear(agg);
            if (manager)
                iol_manager_serve(manager);
        }
        if (got < 0)
            errx(1, "%s: %s", argv[1], strerror((int)-got));
        printf("%08x\n", sum);
    }
    iol_manager_free(manager);
    iol_agg_free(agg);
    return 0;
}
