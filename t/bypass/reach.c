/*
 * reach WAY [LIBRARY]: takes turns on one descriptor with calls that were come by in that way, and prints the lines
 * that it meets. The files f and g have lines of eight bytes.
 */
#include <dlfcn.h>
#include <fcntl.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "t/bypass/calls.h"

#define LINE 8

#if defined(__x86_64__)
#define FIRST_VERSION "GLIBC_2.2.5"
#else
#define FIRST_VERSION "GLIBC_2.17"
#endif

static void *found(void *address)
{
    if (!address) {
        puts(dlerror());
        exit(1);
    }
    return address;
}

static void *look_up(void *handle, const char *name, bool by_version)
{
#ifdef __GLIBC__
    if (by_version)
        return found(dlvsym(handle, name, FIRST_VERSION));
#endif
    (void)by_version;
    return found(dlsym(handle, name));
}

static struct calls calls_in(void *handle, bool by_version)
{
    return (struct calls){look_up(handle, "open", by_version), look_up(handle, "read", by_version),
                          look_up(handle, "write", by_version), look_up(handle, "close", by_version)};
}

static struct calls calls_from(void *plugin, const char *giver)
{
    struct calls calls;
    ((void (*)(struct calls *))found(dlsym(found(plugin), giver)))(&calls);
    return calls;
}

static struct calls come_by(const char *way, const char *library)
{
#ifdef __GLIBC__
    if (strcmp(way, "deep") == 0)
        return calls_from(dlopen(library, RTLD_LAZY | RTLD_DEEPBIND), "calls_as_linked");
    if (strcmp(way, "namespace") == 0)
        return calls_from(dlmopen(LM_ID_NEWLM, library, RTLD_NOW), "calls_as_linked");
    if (strcmp(way, "first-namespace") == 0)
        return calls_from(dlmopen(LM_ID_BASE, library, RTLD_NOW | RTLD_DEEPBIND), "calls_as_linked");
#endif
    if (strcmp(way, "plugin") == 0)
        return calls_from(dlopen(library, RTLD_NOW), "calls_as_linked");
    if (strcmp(way, "next-of-plugin") == 0)
        return calls_from(dlopen(library, RTLD_NOW), "calls_after_plugin");
    bool by_version = strstr(way, "version");
    if (strstr(way, "next"))
        return calls_in(RTLD_NEXT, by_version);
    return calls_in(strstr(way, "default") ? RTLD_DEFAULT : found(dlopen(library, RTLD_NOW)), by_version);
}

/* Prints the last of them. */
static void read_lines(ssize_t (*reader)(int, void *, size_t), int fd, int count)
{
    char line[LINE] = "nothing";
    while (count--)
        if (reader(fd, line, LINE) != LINE)
            exit(1);
    printf("%.7s ", line);
}

int main(int count, char **words)
{
    int fd = count < 2 ? -1 : open("f", O_RDWR);
    if (fd < 0)
        return 2;
    read_lines(read, fd, 50);
    struct calls other = come_by(words[1], words[2]);
    read_lines(read, fd, 10);
    read_lines(other.read, fd, 1);
    read_lines(read, fd, 9);
    if (other.write(fd, "changed\n", LINE) != LINE || other.close(fd) || other.open("g", O_RDONLY) != fd)
        return 1;
    read_lines(read, fd, 2000);
    fd = open("f", O_RDONLY);
    read_lines(read, fd, 71);
    puts(dlerror() ? "error" : "end");
    return 0;
}
