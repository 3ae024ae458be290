/* advise-and-read FILE ADVICE OFFSET LENGTH BLOCKS: calls posix_fadvise, prints its result, then reads blocks. */
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

int main(int argc, char **argv)
{
    static const char *const names[] = {
        [POSIX_FADV_NORMAL] = "normal",     [POSIX_FADV_RANDOM] = "random",     [POSIX_FADV_SEQUENTIAL] = "sequential",
        [POSIX_FADV_WILLNEED] = "willneed", [POSIX_FADV_DONTNEED] = "dontneed", [POSIX_FADV_NOREUSE] = "noreuse"};
    static char block[65536];
    if (argc != 6)
        return EXIT_FAILURE;
    int fd = open(argv[1], O_RDONLY), advice = 0;
    while (advice <= POSIX_FADV_NOREUSE && strcmp(names[advice], argv[2]) != 0)
        advice++;
    printf("%d\n", posix_fadvise(fd, strtoll(argv[3], NULL, 10), strtoll(argv[4], NULL, 10), advice));
    for (long left = strtol(argv[5], NULL, 10); left > 0; left--)
        if (read(fd, block, sizeof block) < 0)
            return EXIT_FAILURE;
    return EXIT_SUCCESS;
}
