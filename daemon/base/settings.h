/* Owns the daemon's options, which are read once at its start. */
#ifndef DAEMON_BASE_SETTINGS_H
#define DAEMON_BASE_SETTINGS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct settings {
    uint64_t cache_bytes; /* the most that the cache may ever hold */
    bool dynamic;         /* the limit follows the machine's memory */
    uint64_t keep_free;   /* 0 for the default */
    bool compress;
    const char *spill;    /* NULL for none */
    uint64_t spill_bytes; /* 0 for the default */
    bool spill_reads_batch;
    uint64_t store_bytes; /* 0 for the default */
    bool coherence_open;
    unsigned idle_seconds; /* 0 to stay */
    int ready_fd;          /* -1 unless the launcher waits */
    int claimed_fd;        /* the lock, and after it the control socket, from a launcher that does not wait; else -1 */
    bool revived;          /* a program has started it */

    /* The user's options, each as its letter and its argument, with a zero after it. */
    char given[8192];
    size_t given_length;
};

extern struct settings settings;

/* Fails with one line on a bad option. */
void settings_read(int argc, char **argv);

/* For a revived daemon, before anything has started: `given` is that of its predecessor, and must stay in memory. */
void settings_take_over(const char *given, size_t length);

#endif
