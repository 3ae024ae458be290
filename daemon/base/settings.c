#include "daemon/base/settings.h"

#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

#include "common/daemon_usage.h"
#include "common/fail.h"
#include "common/options.h"
#include "common/size.h"

#define REVIVED_IDLE_SECONDS 600
#define SMALLEST_SIZE (1 << 20)
#define SMALLEST_COMPRESSED_CACHE (4 << 20)

struct settings settings = {.ready_fd = -1, .claimed_fd = -1};

static const char usage[] = "Usage: iold [OPTION]...\n"
                            "Runs the IO-Lite daemon in the foreground, in the directory that IOL_DIR names.\n\n" //
    DAEMON_OPTIONS_HELP;

static uint64_t machine_memory(void)
{
    return (uint64_t)sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE);
}

/* A `whole` of 0 allows no percentage. */
static uint64_t any_size(const char *option, const char *text, uint64_t whole)
{
    uint64_t bytes;
    if (!size_parse(text, whole, &bytes) || (!whole && strchr(text, '%')))
        fail_usage("%s: '%s' is not a size such as 512M%s", option, text, whole ? ", 4G or 25%" : " or 4G");
    if (bytes < SMALLEST_SIZE)
        fail_usage("%s: '%s' is less than the least, 1M", option, text);
    return bytes;
}

static uint64_t memory_size(const char *option, const char *text)
{
    uint64_t bytes = any_size(option, text, machine_memory());
    if (bytes > machine_memory())
        fail_usage("%s: '%s' is more than this machine's %s", option, text, size_format(machine_memory()).text);
    return bytes;
}

static bool is_second(const char *option, const char *text, const char *first, const char *second)
{
    if (strcasecmp(text, first) != 0 && strcasecmp(text, second) != 0)
        fail_usage("%s: '%s' is neither %s nor %s", option, text, first, second);
    return strcasecmp(text, second) == 0;
}

static int whole_number(const char *option, const char *text)
{
    char *end;
    errno = 0;
    long number = strtol(text, &end, 10);
    if (errno || end == text || *end || number < 0 || number > INT_MAX)
        fail_usage("%s: '%s' is not a whole number", option, text);
    return (int)number;
}

/* A successor will have another working directory. */
static void remember(int option, const char *argument)
{
    char *absolute = option == 'd' ? realpath(argument, NULL) : NULL;
    size_t room = sizeof settings.given - settings.given_length;
    size_t length = snprintf(settings.given + settings.given_length, room, "%c%s", option, absolute ?: argument ?: "");
    settings.given_length += length < room ? length + 1 : 0;
    free(absolute);
}

static void take_option(int option, const char *argument)
{
    if (!strchr("Crv", option))
        remember(option, argument);
    switch (option) {
    case 's':
        settings.cache_bytes = memory_size("--cache-size", argument);
        break;
    case 'k':
        settings.keep_free = memory_size("--keep-free", argument);
        break;
    case 'z':
        settings.compress = true;
        break;
    case 'd':
        settings.spill = argument;
        settings.compress = true;
        break;
    case 'D':
        settings.spill_bytes = any_size("--spill-size", argument, 0);
        break;
    case 'R':
        settings.spill_reads_batch = is_second("--spill-reads", argument, "block", "batch");
        break;
    case 'S':
        settings.store_bytes = any_size("--store-size", argument, 0);
        break;
    case 'c':
        settings.coherence_open = is_second("--coherence", argument, "strict", "open");
        break;
    case 'i':
        settings.idle_seconds = whole_number("--idle-exit", argument);
        break;
    case 'C':
        settings.claimed_fd = whole_number("--claimed-fd", argument);
        break;
    case 'v':
        settings.revived = true;
        break;
    default:
        settings.ready_fd = whole_number("--ready-fd", argument);
    }
}

static void complete(void)
{
    const char *store_size = getenv("IOL_STORE_SIZE");
    if (!settings.store_bytes && store_size && *store_size)
        settings.store_bytes = any_size("IOL_STORE_SIZE", store_size, 0);
    settings.dynamic = !settings.cache_bytes;
    if (settings.dynamic)
        settings.cache_bytes = machine_memory() / 4 * 3;
    else if (settings.keep_free)
        fail_usage("--keep-free is for a cache that sizes itself; leave out --cache-size");
    if (settings.compress && settings.cache_bytes < SMALLEST_COMPRESSED_CACHE)
        fail_usage("--compress and --spill need a --cache-size of at least 4M");
    if (!settings.spill && (settings.spill_bytes || settings.spill_reads_batch))
        fail_usage("--spill-size and --spill-reads need --spill DIR");
}

void settings_read(int argc, char **argv)
{
    static const struct option options[] = {{"cache-size", required_argument, NULL, 's'},
                                            {"keep-free", required_argument, NULL, 'k'},
                                            {"compress", no_argument, NULL, 'z'},
                                            {"spill", required_argument, NULL, 'd'},
                                            {"spill-size", required_argument, NULL, 'D'},
                                            {"spill-reads", required_argument, NULL, 'R'},
                                            {"coherence", required_argument, NULL, 'c'},
                                            {"idle-exit", required_argument, NULL, 'i'},
                                            {"ready-fd", required_argument, NULL, 'r'},
                                            {"claimed-fd", required_argument, NULL, 'C'},
                                            {"store-size", required_argument, NULL, 'S'},
                                            {"revive", no_argument, NULL, 'v'},
                                            {0}};
    for (int option; (option = option_next(argc, argv, options, usage, false)) != -1;)
        take_option(option, optarg);
    if (optind < argc)
        fail_usage("unexpected argument '%s'", argv[optind]);
    if (!settings.revived)
        complete();
}

void settings_take_over(const char *given, size_t length)
{
    for (const char *item = given; item < given + length && *item; item += strlen(item) + 1)
        take_option(*item, item + 1);
    if (!settings.idle_seconds)
        settings.idle_seconds = REVIVED_IDLE_SECONDS;
    complete();
}
