#include "cli/host/machine.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "protocol/sys.h"

#define BATCHES 5
#define CALLS 50

double machine_seconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)iol_nanoseconds(now) / 1e9;
}

/* The fastest batch is the one that nothing interrupted. */
double machine_syscall_ns(void)
{
    double least = INFINITY;
    for (int batch = 0; batch < BATCHES; batch++) {
        double start = machine_seconds();
        for (int call = 0; call < CALLS; call++)
            IOL_SYS(getppid, 0);
        double taken = machine_seconds() - start;
        least = taken < least ? taken : least;
    }
    return least * 1e9 / CALLS;
}

struct setting machine_field(const char *path, const char *key)
{
    struct setting setting = {""};
    FILE *in = fopen(path, "re");
    if (!in)
        return setting;
    char line[1024];
    while (fgets(line, sizeof line, in)) {
        if (strncmp(line, key, strlen(key)) != 0)
            continue;
        const char *value = line + strlen(key);
        value += strspn(value, " \t:");
        snprintf(setting.text, sizeof setting.text, "%.*s", (int)strcspn(value, "\n"), value);
        break;
    }
    fclose(in);
    return setting;
}

struct setting machine_setting(const char *path)
{
    struct setting line = machine_field(path, ""), choice;
    return sscanf(strchrnul(line.text, '['), "[%127[^]]", choice.text) == 1 ? choice : line;
}
