/* What the module and protocol/ need of a libc. A real one would be loaded a second time into every process. */
#include <stdlib.h>
#include <string.h>

#include "audit/process.h"
#include "protocol/sys.h"

/* The loader does not audit a set-user-ID program with a module that is named by a path. */
char *secure_getenv(const char *name)
{
    return process_variable(name);
}

int clock_gettime(clockid_t clock, struct timespec *time)
{
    return IOL_SYS(clock_gettime, clock, time) ? -1 : 0;
}

/* Without optimisation, glibc's makedev, major and minor are calls of these. */
dev_t gnu_dev_makedev(unsigned major, unsigned minor)
{
    return (dev_t)(major & ~0xfffU) << 32 | (major & 0xfff) << 8 | (dev_t)(minor & ~0xffU) << 12 | (minor & 0xff);
}

unsigned gnu_dev_major(dev_t device)
{
    return (device >> 32 & ~0xfffU) | (device >> 8 & 0xfff);
}

unsigned gnu_dev_minor(dev_t device)
{
    return (device >> 12 & ~0xffU) | (device & 0xff);
}

void *memmove(void *to, const void *from, size_t length)
{
    char *target = to;
    const char *source = from;
    if (target < source)
        for (size_t i = 0; i < length; i++)
            target[i] = source[i];
    else
        while (length--)
            target[length] = source[length];
    return to;
}

void *memcpy(void *to, const void *from, size_t length)
{
    return memmove(to, from, length);
}

void *memset(void *to, int byte, size_t length)
{
    for (size_t i = 0; i < length; i++)
        ((char *)to)[i] = (char)byte;
    return to;
}

int memcmp(const void *left, const void *right, size_t length)
{
    for (const unsigned char *a = left, *b = right; length--; a++, b++)
        if (*a != *b)
            return *a - *b;
    return 0;
}

size_t strnlen(const char *text, size_t most)
{
    size_t length = 0;
    while (length < most && text[length])
        length++;
    return length;
}

size_t strlen(const char *text)
{
    return strnlen(text, PTRDIFF_MAX);
}

int strncmp(const char *left, const char *right, size_t most)
{
    for (; most--; left++, right++)
        if (*left != *right || !*left)
            return (unsigned char)*left - (unsigned char)*right;
    return 0;
}

int strcmp(const char *left, const char *right)
{
    return strncmp(left, right, PTRDIFF_MAX);
}

char *stpcpy(char *to, const char *from)
{
    while ((*to = *from++))
        to++;
    return to;
}

char *strchrnul(const char *text, int wanted)
{
    while (*text && *text != (char)wanted)
        text++;
    return (char *)text;
}

char *strchr(const char *text, int wanted)
{
    char *found = strchrnul(text, wanted);
    return *found == (char)wanted ? found : NULL;
}

char *strrchr(const char *text, int wanted)
{
    for (size_t i = strlen(text) + 1; i--;)
        if (text[i] == (char)wanted)
            return (char *)text + i;
    return NULL;
}

size_t strcspn(const char *text, const char *stops)
{
    size_t length = 0;
    while (!strchr(stops, text[length]))
        length++;
    return length;
}

size_t strspn(const char *text, const char *passed)
{
    size_t length = 0;
    while (text[length] && strchr(passed, text[length]))
        length++;
    return length;
}
