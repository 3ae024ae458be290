/* A library that reads before the shim's constructor has run, and again after its destructor. */
#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

static int fd;

static void echo_some(void)
{
    char bytes[20];
    ssize_t length = read(fd, bytes, sizeof bytes);
    if (length <= 0 || write(STDOUT_FILENO, bytes, length) != length)
        _exit(99);
}

__attribute__((constructor)) static void begin(void)
{
    fd = open("f", O_RDONLY);
    echo_some();
}

__attribute__((destructor)) static void end(void)
{
    echo_some();
    char line[100];
    FILE *stream = fopen("f", "r");
    if (stream && fgets(line, sizeof line, stream))
        fputs(line, stdout);
}
