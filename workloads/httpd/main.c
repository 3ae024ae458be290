/* iol-httpd: one event-driven web server with three ways to send a file, so that they can be compared. */
#include <errno.h>
#include <malloc.h>
#include <netdb.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>

#include "common/fail.h"
#include "common/options.h"
#include "workloads/httpd/cgi.h"
#include "workloads/httpd/connection.h"
#include "workloads/httpd/files.h"
#include "workloads/httpd/settings.h"

#define ACCEPTS_PER_TURN 64

static const char usage[] =
    "usage: iol-httpd --root DIR [OPTION]...\n"
    "  --root DIR               the directory to serve\n"
    "  --port N                 default 8080; 0 takes any free one\n"
    "  --bind ADDRESS           default 127.0.0.1\n"
    "  --congestion NAME        TCP's algorithm; default the system's\n"
    "  --io iol|read|sendfile   how files are sent; default iol\n"
    "  --cgi PROGRAM            the persistent worker that answers /cgi/...\n"
    "  --cgi-io channel|pipe    how workers answer; default channel\n"
    "  --cgi-workers N          default 4\n"
    "  --cgi-batch N            the most requests that a worker gets at once; default 1\n"
    "  --timeout SECONDS        for a request to arrive, or a worker to answer; default 5\n"
    "  --idle-timeout SECONDS   between requests, or without progress in a response; default 60\n"
    "  --max-connections N      default 4096; further ones wait\n";

struct settings settings = {.address = "127.0.0.1",
                            .port = 8080,
                            .cgi_workers = 4,
                            .cgi_batch = 1,
                            .max_connections = 4096,
                            .timeout_ms = 5000,
                            .idle_timeout_ms = 60000};

static struct watch listener;

static unsigned number(const char *option, unsigned least, unsigned most)
{
    char *end;
    long value = strtol(optarg, &end, 10);
    if (end == optarg || *end || value < least || value > most)
        fail_usage("%s takes a number from %u to %u, not '%s'", option, least, most, optarg);
    return value;
}

/* The place of the option's value among `choices`, which are separated by bars. */
static int choice(const char *option, const char *choices)
{
    const char *next = choices;
    for (int index = 0; *next; index++) {
        size_t length = strcspn(next, "|");
        if (strlen(optarg) == length && !strncasecmp(optarg, next, length))
            return index;
        next += length + (next[length] == '|');
    }
    fail_usage("%s takes %s, not '%s'", option, choices, optarg);
}

static void apply_option(int option)
{
    switch (option) {
    case 'r':
        settings.root = optarg;
        break;
    case 'p':
        settings.port = number("--port", 0, 65535);
        break;
    case 'b':
        settings.address = optarg;
        break;
    case 'g':
        settings.congestion = optarg;
        break;
    case 'i':
        settings.io = choice("--io", "iol|read|sendfile");
        break;
    case 'c':
        settings.cgi_program = optarg;
        break;
    case 'C':
        settings.cgi_by_pipe = choice("--cgi-io", "channel|pipe");
        break;
    case 'w':
        settings.cgi_workers = number("--cgi-workers", 1, CGI_MAX_WORKERS);
        break;
    case 'B':
        settings.cgi_batch = number("--cgi-batch", 1, CGI_MAX_BATCH);
        break;
    case 't':
        settings.timeout_ms = number("--timeout", 1, 86400) * 1000;
        break;
    case 'T':
        settings.idle_timeout_ms = number("--idle-timeout", 1, 86400) * 1000;
        break;
    default:
        settings.max_connections = number("--max-connections", 1, 1000000);
    }
}

static void parse_options(int argc, char **argv)
{
    static const struct option options[] = {
        {"root", required_argument, NULL, 'r'},
        {"port", required_argument, NULL, 'p'},
        {"bind", required_argument, NULL, 'b'},
        {"congestion", required_argument, NULL, 'g'},
        {"io", required_argument, NULL, 'i'},
        {"cgi", required_argument, NULL, 'c'},
        {"cgi-io", required_argument, NULL, 'C'},
        {"cgi-workers", required_argument, NULL, 'w'},
        {"cgi-batch", required_argument, NULL, 'B'},
        {"timeout", required_argument, NULL, 't'},
        {"idle-timeout", required_argument, NULL, 'T'},
        {"max-connections", required_argument, NULL, 'm'},
        {0},
    };
    for (int option; (option = option_next(argc, argv, options, usage, false)) != -1;)
        apply_option(option);
    if (optind < argc)
        fail_usage("unexpected argument '%s'; see --help", argv[optind]);
    if (!settings.root)
        fail_usage("--root is required; see --help");
}

/* Out of room or descriptors, the listener rests until the next tick rather than spin. */
static void accept_connections(struct watch *watch, uint32_t events)
{
    (void)events;
    for (int turn = 0; turn < ACCEPTS_PER_TURN; turn++) {
        bool full = connection_count() >= settings.max_connections;
        int fd = full ? -1 : accept4(watch->fd, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
        if (fd < 0) {
            if (full || (errno != EAGAIN && errno != ECONNABORTED))
                loop_change(watch, 0);
            return;
        }
        connection_open(fd);
    }
}

static void listen_on_address(void)
{
    char port[8];
    struct addrinfo *address, hints = {.ai_flags = AI_NUMERICHOST | AI_NUMERICSERV, .ai_socktype = SOCK_STREAM};
    snprintf(port, sizeof port, "%u", settings.port);
    if (getaddrinfo(settings.address, port, &hints, &address))
        fail_usage("--bind takes an IPv4 or IPv6 address, not '%s'", settings.address);
    int fd = socket(address->ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0), on = 1;
    listener = (struct watch){.fd = fd, .ready = accept_connections};
    if (fd < 0 || setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on) < 0 ||
        setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on) < 0 ||
        bind(fd, address->ai_addr, address->ai_addrlen) < 0 || listen(fd, SOMAXCONN) < 0 ||
        getsockname(fd, address->ai_addr, &address->ai_addrlen) < 0 || !loop_add(&listener, EPOLLIN))
        fail("cannot listen on %s port %s: %s", settings.address, port, strerror(errno));
    if (settings.congestion &&
        setsockopt(fd, IPPROTO_TCP, TCP_CONGESTION, settings.congestion, strlen(settings.congestion)) < 0)
        fail("cannot use the congestion control '%s': %s", settings.congestion,
             errno == ENOENT ? "the kernel has none of that name" : strerror(errno));
    getnameinfo(address->ai_addr, address->ai_addrlen, NULL, 0, port, sizeof port, NI_NUMERICSERV);
    printf(address->ai_family == AF_INET6 ? "http://[%s]:%s/\n" : "http://%s:%s/\n", settings.address, port);
    fflush(stdout);
    freeaddrinfo(address);
}

static void allow_many_descriptors(void)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) == 0) {
        limit.rlim_cur = limit.rlim_max;
        setrlimit(RLIMIT_NOFILE, &limit);
    }
}

/* Otherwise a response that is copied would also pay for giving its pages to the kernel and faulting them in again. */
static void keep_freed_memory(void)
{
    mallopt(M_MMAP_THRESHOLD, 4 << 20);
    mallopt(M_TRIM_THRESHOLD, 64 << 20);
}

static void tick(void)
{
    connections_expire();
    cgi_expire();
    files_expire();
    loop_change(&listener, EPOLLIN);
}

int main(int argc, char **argv)
{
    parse_options(argc, argv);
    allow_many_descriptors();
    keep_freed_memory();
    loop_init();
    files_init(settings.root);
    if (settings.cgi_program)
        cgi_init();
    listen_on_address();
    loop_run(tick, cgi_dispatch);
    cgi_stop();
    return 0;
}
