/*
 * newer CASE: functions that only some libcs have, or had. It prints the line of the file f that comes next after the
 * case has used a descriptor whose offset the shim was keeping.
 */
#include <dlfcn.h>
#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <sys/uio.h>
#include <sys/wait.h>
#include <unistd.h>

#define LINE 8

int large_open(const char *path, int flags, ...) __asm__("open64") __attribute__((weak));
ssize_t flagged_read(int, const struct iovec *, int, off_t, int) __asm__("preadv2") __attribute__((weak));
ssize_t flagged_write(int, const struct iovec *, int, off_t, int) __asm__("pwritev2") __attribute__((weak));
int close_many(unsigned first, unsigned last, int flags) __asm__("close_range") __attribute__((weak));

static char line[LINE];

static void read_lines(int fd, int count)
{
    while (count-- && read(fd, line, LINE) == LINE)
        continue;
}

static void run_case(const char *name, int fd)
{
    if (strcmp(name, "_Fork") == 0) {
        if (_Fork() == 0) {
            read_lines(fd, 5);
            _exit(0);
        }
        wait(NULL);
    } else if (strcmp(name, "preadv2") == 0) {
        flagged_read(fd, &(struct iovec){line, LINE}, 1, -1, 1 /* RWF_HIPRI */);
    } else if (strcmp(name, "pwritev2") == 0) {
        flagged_write(fd, &(struct iovec){"changed\n", LINE}, 1, -1, 0);
    } else if (strcmp(name, "close_range") == 0) {
        close_many(fd, fd, 0);
        open("f", O_RDONLY);
    }
}

int main(int count, char **words)
{
    if (count == 3)
        return puts(dlsym(RTLD_DEFAULT, words[2]) ? "present" : dlerror()) < 0;
    int fd = count == 2 && strcmp(words[1], "open64") == 0 ? large_open("f", O_RDWR) : open("f", O_RDWR);
    read_lines(fd, 100);
    run_case(words[1], fd);
    read_lines(fd, 1);
    printf("%.7s\n", line);
    return 0;
}
