#include "daemon/settings.h"

#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <strings.h>
#include <unistd.h>

#include "common/daemon_usage.h"
#include "common/fail.h"
#include "common/options.h"
#include "common/size.h"

#define SMALLEST_CACHE (1 << 20)

struct settings settings = {.ready_fd = -1};

static const char usage[] = "Usage: iold [OPTION]...\n"
                            "Runs the IO-Lite daemon in the foreground, in the folder that IOL_DIR names.\n\n" //
    DAEMON_OPTIONS_HELP;

static uint64_t machine_memory(void)
{
    return (uint64_t)sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE);
}

static uint64_t cache_size(const char *text)
{
    uint64_t bytes;
    if (!size_parse(text, machine_memory(), &bytes))
        fail_usage("--cache-size: '%s' is not a size such as 512M, 4G or 25%%", text);
    if (bytes < SMALLEST_CACHE)
        fail_usage("--cache-size: '%s' is less than the least, 1M", text);
    if (bytes > machine_memory())
        fail_usage("--cache-size: '%s' is more than this machine's %s", text, size_format(machine_memory()).text);
    return bytes;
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

void settings_read(int argc, char **argv)
{
    static const struct option options[] = {{"cache-size", required_argument, NULL, 's'},
                                            {"coherence", required_argument, NULL, 'c'},
                                            {"idle-exit", required_argument, NULL, 'i'},
                                            {"ready-fd", required_argument, NULL, 'r'},
                                            {0}};
    settings.cache_bytes = machine_memory() / 4;
    for (int option; (option = option_next(argc, argv, options, usage, false)) != -1;) {
        switch (option) {
        case 's':
            settings.cache_bytes = cache_size(optarg);
            break;
        case 'c':
            settings.coherence_open = strcasecmp(optarg, "open") == 0;
            if (!settings.coherence_open && strcasecmp(optarg, "strict") != 0)
                fail_usage("--coherence: '%s' is neither strict nor open", optarg);
            break;
        case 'i':
            settings.idle_seconds = whole_number("--idle-exit", optarg);
            break;
        default:
            settings.ready_fd = whole_number("--ready-fd", optarg);
        }
    }
    if (optind < argc)
        fail_usage("unexpected argument '%s'", argv[optind]);
}
