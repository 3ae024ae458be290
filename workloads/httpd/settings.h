/* What the command line chose. */
#ifndef HTTPD_SETTINGS_H
#define HTTPD_SETTINGS_H

#include <stdbool.h>

enum io_mode {
    IO_IOL,
    IO_READ,
    IO_SENDFILE
};

struct settings {
    enum io_mode io;
    const char *root, *address, *congestion, *cgi_program;
    bool cgi_by_pipe;
    unsigned port, cgi_workers, cgi_batch, max_connections;
    unsigned timeout_ms;      /* for a whole request to arrive, and for a CGI worker to answer */
    unsigned idle_timeout_ms; /* between requests, and for a client that takes nothing of a response */
};

extern struct settings settings;

#endif
