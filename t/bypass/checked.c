/* A program for checkers: two threads use files, rightly. With an argument, a read then overruns its buffer. */
#include <fcntl.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#define LINE 8

static void *use_file(void *last_line)
{
    struct stat status;
    int fd = open("f", O_RDONLY), sink = open("/dev/null", O_WRONLY);
    fstat(fd, &status);
    for (int i = 0; i < 300; i++) {
        char *page = mmap(NULL, LINE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        *page = 1;
        munmap(page, LINE);
        if (read(fd, last_line, LINE) != LINE || write(sink, last_line, LINE) != LINE)
            abort();
    }
    close(fd);
    close(sink);
    return NULL;
}

int main(int count, char **words)
{
    pthread_t threads[2];
    char lines[2][LINE];
    for (int i = 0; i < 2; i++)
        pthread_create(&threads[i], NULL, use_file, lines[i]);
    for (int i = 0; i < 2; i++)
        pthread_join(threads[i], NULL);
    printf("%.7s %.7s\n", lines[0], lines[1]);
    fflush(stdout);
    if (count > 1) {
        char *small = malloc(LINE);
        ssize_t length = read(open("f", O_RDONLY), small, strtoul(words[1], NULL, 10));
        free(small);
        return length < 0;
    }
    return execlp("true", "true", NULL);
}
