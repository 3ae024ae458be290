#include "common/fail.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "common/escape.h"

static void say(const char *format, va_list arguments)
{
    char line[8192];
    vsnprintf(line, sizeof line, format, arguments);
    char *shown = escape_text(line);
    fprintf(stderr, "%s: %s\n", program_invocation_short_name, shown ? shown : "out of memory");
    free(shown);
}

#define SAY(format)                                                                                                    \
    do {                                                                                                               \
        va_list arguments;                                                                                             \
        va_start(arguments, format);                                                                                   \
        say(format, arguments);                                                                                        \
        va_end(arguments);                                                                                             \
    } while (0)

void complain(const char *format, ...)
{
    SAY(format);
}

void fail(const char *format, ...)
{
    SAY(format);
    exit(EXIT_FAILURE);
}

void fail_usage(const char *format, ...)
{
    SAY(format);
    exit(EXIT_USAGE);
}

void *or_fail(void *allocated)
{
    if (!allocated)
        fail("out of memory");
    return allocated;
}
