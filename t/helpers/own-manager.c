/*
 * own-manager FILE STEP...: drives one manager of a program's own, and prints each step's result.
 *
 *   claim   abdicate   serve   offer:FILE:FIRST:COUNT   read:FIRST:COUNT   run:SCRIPT   die
 */
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "include/iol.h"

static size_t name_none(void *context, struct iol_victim candidate, struct iol_victim *victims, size_t wanted)
{
    (void)context, (void)victims, (void)wanted;
    printf("candidate %u:%u\n", candidate.file, candidate.block);
    return 0;
}

static uint32_t next_number(char **rest)
{
    return *rest ? strtoul(strsep(rest, ":"), NULL, 10) : 0;
}

static int offer(struct iol_manager *manager, char *rest)
{
    struct iol_victim victims[256];
    uint32_t file = next_number(&rest), first = next_number(&rest), count = next_number(&rest) % 256;
    for (uint32_t i = 0; i < count; i++)
        victims[i] = (struct iol_victim){file, first + i};
    return iol_manager_offer(manager, victims, count);
}

static int read_blocks(int fd, char *rest)
{
    uint32_t first = next_number(&rest), count = next_number(&rest);
    struct iol_agg *agg;
    ssize_t result = iol_agg_new(&agg);
    for (uint32_t block = first; result >= 0 && block < first + count; block++) {
        result = iol_pread(fd, agg, IOL_BLOCK_BYTES, (int64_t)block * IOL_BLOCK_BYTES);
        iol_agg_clear(agg);
    }
    iol_agg_free(agg);
    return result < 0 ? (int)result : 0;
}

static int take_step(struct iol_manager *manager, int fd, const char *step, char *rest)
{
    if (!strcmp(step, "claim"))
        return iol_manager_claim(manager, fd);
    if (!strcmp(step, "abdicate"))
        return iol_manager_abdicate(manager, 0);
    if (!strcmp(step, "serve"))
        return iol_manager_serve(manager);
    if (!strcmp(step, "offer"))
        return offer(manager, rest);
    if (!strcmp(step, "read"))
        return read_blocks(fd, rest);
    if (!strcmp(step, "run"))
        return system(rest) != 0;
    return strcmp(step, "die") ? -EINVAL : raise(SIGKILL);
}

int main(int argc, char **argv)
{
    struct iol_manager *manager;
    int error = argc < 2 ? -EINVAL : iol_manager_new("own", name_none, NULL, &manager);
    if (error) {
        printf("new %s\n", strerrorname_np(-error));
        return EXIT_FAILURE;
    }
    setlinebuf(stdout);
    int fd = open(argv[1], O_RDONLY);
    for (int i = 2; i < argc; i++) {
        const char *step = strsep(&argv[i], ":");
        int result = take_step(manager, fd, step, argv[i]);
        if (result < 0)
            printf("%s %s\n", step, strerrorname_np(-result));
        else if (strcmp(step, "read") != 0 && (strcmp(step, "run") != 0 || result))
            printf("%s %d\n", step, result);
    }
    iol_manager_free(manager);
    return EXIT_SUCCESS;
}
