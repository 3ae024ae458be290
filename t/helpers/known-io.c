/*
 * known-io STEP...: does exactly the I/O that its arguments say, for checking reports against.
 *
 *   open PATH          later steps read this file, or write it if it did not exist
 *   read COUNT BYTES   so many reads at the descriptor's offset; likewise pread, at scattered places, and write
 *   fork STEPS         a child does the next STEPS steps, and the parent goes on after them once it has ended
 *   stat COUNT PATH    so many stats, of a name that may be missing; likewise access, and list for a directory
 *   sync               an fsync
 *   map                touches each page of the file through a mapping
 *   load PATH          opens a library, and looks up a symbol
 *   sleep MILLISECONDS
 *   kill               ends by SIGKILL
 *   files COUNT        opens each of the files 0 to COUNT - 1 in the current directory, and reads one byte
 */
#include <dirent.h>
#include <dlfcn.h>
#include <err.h>
#include <fcntl.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

static char buffer[1 << 20];
static int fd = -1;

static long number(const char *text)
{
    return strtol(text, NULL, 10);
}

static void transfer(const char *how, long count, long bytes)
{
    struct stat status;
    if (fstat(fd, &status) != 0)
        err(1, "fstat");
    for (long i = 1; i <= count; i++) {
        ssize_t done = !strcmp(how, "read")    ? read(fd, buffer, bytes)
                       : !strcmp(how, "write") ? write(fd, buffer, bytes)
                                               : pread(fd, buffer, bytes, i * 104729 % (status.st_size - bytes));
        if (done != bytes)
            errx(1, "%s gave %zd", how, done);
    }
}

static void read_files(long count)
{
    for (long i = 0; i < count; i++) {
        char name[24];
        snprintf(name, sizeof name, "%ld", i);
        fd = open(name, O_RDONLY);
        transfer("read", 1, 1);
        close(fd);
    }
}

static void list(const char *path)
{
    DIR *directory = opendir(path);
    if (!directory)
        err(1, "%s", path);
    while (readdir(directory))
        continue;
    closedir(directory);
}

static void look_up(const char *how, long count, const char *path)
{
    struct stat status;
    for (long i = 0; i < count; i++) {
        if (!strcmp(how, "list"))
            list(path);
        else
            buffer[0] = (char)(!strcmp(how, "stat") ? stat(path, &status) : access(path, R_OK));
    }
}

static void touch_pages(void)
{
    off_t size = lseek(fd, 0, SEEK_END);
    const volatile char *bytes = mmap(NULL, size, PROT_READ, MAP_PRIVATE, fd, 0);
    if (bytes == MAP_FAILED)
        err(1, "mmap");
    for (off_t at = 0; at < size; at += 4096)
        buffer[0] = bytes[at];
}

static void load(const char *path)
{
    void *library = dlopen(path, RTLD_NOW);
    if (!library || !dlsym(library, "malloc"))
        errx(1, "%s", dlerror());
}

static bool is_one_of(const char *step, const char *steps)
{
    return strstr(steps, step);
}

static int words_in(const char *step)
{
    return is_one_of(step, "kill sync map") ? 1 : is_one_of(step, "open fork files load sleep") ? 2 : 3;
}

static void run(char **step, char **end)
{
    for (char **next; step < end; step = next) {
        next = step + words_in(*step);
        if (!strcmp(*step, "open")) {
            fd = access(step[1], F_OK) == 0 ? open(step[1], O_RDONLY) : creat(step[1], 0644);
        } else if (!strcmp(*step, "kill")) {
            raise(SIGKILL);
        } else if (is_one_of(*step, "stat access list")) {
            look_up(*step, number(step[1]), step[2]);
        } else if (!strcmp(*step, "sync")) {
            fsync(fd);
        } else if (!strcmp(*step, "map")) {
            touch_pages();
        } else if (!strcmp(*step, "load")) {
            load(step[1]);
        } else if (!strcmp(*step, "sleep")) {
            usleep(1000 * number(step[1]));
        } else if (!strcmp(*step, "files")) {
            read_files(number(step[1]));
        } else if (!strcmp(*step, "fork")) {
            for (long i = number(step[1]); i > 0; i--)
                next += words_in(*next);
            if (fork() == 0) {
                run(step + 2, next);
                _exit(0);
            }
            wait(NULL);
        } else {
            transfer(*step, number(step[1]), number(step[2]));
        }
    }
}

int main(int argc, char **argv)
{
    run(argv + 1, argv + argc);
    return 0;
}
