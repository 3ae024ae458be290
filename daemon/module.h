/* Parts of the daemon that plug in: each announces itself with MODULE, and the core never names it. */
#ifndef DAEMON_MODULE_H
#define DAEMON_MODULE_H

#include <jansson.h>

struct file;

/* Any of the functions may be NULL. */
struct module {
    void (*start)(void);            /* after the core is up, before the first request. It may fail() */
    void (*report)(json_t *status); /* before the counters are read: sets gauges and adds keys */
    void (*describe)(const struct file *file, json_t *entry); /* adds keys for `iol ls` */
    void (*stop)(void);
    struct module *next;
};

extern struct module *modules;

#define MODULE(...)                                                                                                    \
    __attribute__((constructor)) static void add_module(void)                                                          \
    {                                                                                                                  \
        static struct module module = {__VA_ARGS__};                                                                   \
        module.next = modules;                                                                                         \
        modules = &module;                                                                                             \
    }

#endif
