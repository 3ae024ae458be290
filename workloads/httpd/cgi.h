/*
 * Persistent CGI workers. A worker reads one request target per line from its standard input. To its standard output,
 * a channel or a pipe, it writes the line "STATUS LENGTH TYPE" and then LENGTH bytes. It answers in order, so a
 * crash costs only the oldest request that it had.
 */
#ifndef HTTPD_CGI_H
#define HTTPD_CGI_H

#define CGI_PREFIX "cgi/"
#define CGI_MAX_WORKERS 64
#define CGI_MAX_BATCH 64

struct connection;

void cgi_init(void);
void cgi_stop(void);

/* The answer comes through connection_resume, and never from within either of these two calls. */
void cgi_submit(struct connection *connection);
void cgi_cancel(struct connection *connection);

/* Hands the requests that wait to idle workers, starting those that have ended. */
void cgi_dispatch(void);

/* Ends workers that are late. */
void cgi_expire(void);

#endif
