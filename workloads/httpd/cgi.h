/*
 * Persistent CGI workers. A worker reads one request target per line from its standard input. To its standard output,
 * a channel or a pipe, it writes the line "STATUS LENGTH TYPE" and then LENGTH bytes. It has one request at a time, so
 * a crash costs only that one.
 */
#ifndef HTTPD_CGI_H
#define HTTPD_CGI_H

#define CGI_PREFIX "cgi/"
#define CGI_MAX_WORKERS 64

struct connection;

void cgi_init(void);
void cgi_stop(void);

/* The answer comes through connection_resume, and never from within either of these two calls. */
void cgi_submit(struct connection *connection);
void cgi_cancel(struct connection *connection);

/* Ends workers that are late, and starts new ones for requests that wait. */
void cgi_expire(void);

#endif
