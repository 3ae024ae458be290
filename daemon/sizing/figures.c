#include "daemon/sizing/figures.h"

#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

bool figures_load(struct figures *figures, const char *directory, const char *name)
{
    char path[PATH_MAX];
    size_t length = 0;
    int fd = snprintf(path, sizeof path, "%s/%s", directory, name) < PATH_MAX ? open(path, O_RDONLY | O_CLOEXEC) : -1;
    if (fd >= 0) {
        for (ssize_t got; (got = read(fd, figures->text + length, sizeof figures->text - 1 - length)) > 0;)
            length += got;
        close(fd);
    }
    figures->text[length] = '\0';
    return length != 0;
}

uint64_t figures_get(const struct figures *figures, const char *key, uint64_t otherwise)
{
    const char *found = strstr(figures->text, key);
    while (found && found > figures->text && found[-1] != '\n' && found[-1] != ' ')
        found = strstr(found + 1, key);
    if (!found)
        return otherwise;
    char *end;
    uint64_t number = strtoull(found + strlen(key), &end, 10);
    return end == found + strlen(key) ? otherwise : number;
}

uint64_t figures_read(const char *directory, const char *name, const char *key, uint64_t otherwise)
{
    struct figures figures;
    figures_load(&figures, directory, name);
    return figures_get(&figures, key, otherwise);
}
