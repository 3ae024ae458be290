#include <errno.h>
#include <sys/wait.h>

#include "t/hazards/hazards.h"

#define MOST_CASES 64
#define LONGEST_SECONDS 60

static struct {
    const char *name;
    void (*run)(void);
} cases[MOST_CASES];
static int case_count;

void add_case(const char *name, void (*run)(void))
{
    MUST(case_count < MOST_CASES);
    cases[case_count].name = name;
    cases[case_count++].run = run;
}

void give_up(const char *condition)
{
    printf("false: %s (%s)\n", condition, strerror(errno));
    _exit(99);
}

static void show(const char *bytes, ssize_t length)
{
    if (length < 0)
        printf("error %d", errno);
    for (ssize_t i = 0; i < length; i++)
        printf(bytes[i] >= ' ' ? "%c" : "\\%02hhx", bytes[i]);
    putchar('\n');
}

void show_next(int fd)
{
    char bytes[16];
    show(bytes, read(fd, bytes, sizeof bytes));
}

void show_at(int fd, off_t offset)
{
    char bytes[16];
    show(bytes, pread(fd, bytes, sizeof bytes, offset));
}

int open_and_read(int flags)
{
    int fd = open("f", flags);
    MUST(fd >= 0);
    show_next(fd);
    return fd;
}

void show_end(pid_t child)
{
    int status;
    MUST(child > 0 && waitpid(child, &status, 0) == child);
    printf("child %d\n", status);
}

int main(int argc, char **argv)
{
    int errno_at_start = errno;
    setvbuf(stdout, NULL, _IOLBF, 0);
    printf("errno before main %d\n", errno_at_start);
    alarm(LONGEST_SECONDS);
    for (int i = 0; argc == 2 && i < case_count; i++) {
        if (!strcmp(argv[1], cases[i].name)) {
            cases[i].run();
            return 0;
        }
    }
    give_up("there is such a case");
}
