#include "daemon/base/process.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "protocol/sys.h"

#define MOST_ANCESTORS 64

bool process_exists(int pid)
{
    return pid > 0 && (kill(pid, 0) == 0 || errno == EPERM);
}

int process_session(int pid)
{
    return pid > 0 ? getsid(pid) : -1;
}

/* The file begins "PID (NAME) STATE PARENT", and the name may hold any character. */
static int parent_of(int pid)
{
    char path[32], text[128] = "";
    snprintf(path, sizeof path, "/proc/%d/stat", pid);
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    const char *name_end = fd >= 0 && read(fd, text, sizeof text - 1) > 0 ? strrchr(text, ')') : NULL;
    iol_close(fd);
    return name_end && strlen(name_end) > strlen(") S ") ? (int)strtol(name_end + strlen(") S "), NULL, 10) : 0;
}

bool process_descends_from(int pid, int ancestor)
{
    for (int i = 0; i < MOST_ANCESTORS && (pid = parent_of(pid)) > 0; i++)
        if (pid == ancestor)
            return true;
    return false;
}

char *process_variable(int pid, const char *name)
{
    char path[32], *entry = NULL, *value = NULL;
    size_t size = 0, length = strlen(name);
    snprintf(path, sizeof path, "/proc/%d/environ", pid);
    FILE *file = fopen(path, "re");
    while (file && !value && getdelim(&entry, &size, '\0', file) > 0)
        value = !strncmp(entry, name, length) && entry[length] == '=' ? strdup(entry + length + 1) : NULL;
    if (file)
        fclose(file);
    free(entry);
    return value;
}
