/* The files that the daemon knows, and their records in the shared table. */
#ifndef DAEMON_TABLES_FILES_H
#define DAEMON_TABLES_FILES_H

#include <sys/queue.h>

#include "protocol/counters.h"
#include "protocol/layout.h"

/* Its memory is never freed, so (file, data version) can be held across events: `data_version` is never used twice. */
struct file {
    /* What files_publish shows to clients. */
    uint64_t device, inode, size;
    int64_t ctime_ns;
    uint64_t data_version; /* 0 while nothing may be cached */
    uint32_t retry_ms;
    uint8_t state, trust, reason; /* state is 0 in an unused entry */

    /* A change could leave its ctime as it is, so its blocks are good only for as long as it is watched. */
    bool fragile;
    uint64_t serial, data_version_serial; /* the upper part of its seq: now, and when the data version was new */
    uint64_t since_ms;                    /* when it last became ready, or lost its last block */
    uint32_t backoff_ms;
    int watch; /* 0 for none */
    struct file *next_watched;
    struct handle *handle;
    char *path; /* as it was when last offered */

    LIST_HEAD(, slot) slots;
    uint64_t resident_bytes;
    TAILQ_ENTRY(file) queue; /* among the files without blocks, or the unused entries */
    bool queued;
    bool pinned; /* by `iol pin` */
};

void files_start(void);

uint32_t files_id(const struct file *file);

/* Every id in use is below this. files_at gives NULL for one that is not. */
uint32_t files_peak(void);
struct file *files_at(uint32_t id);

struct file *files_find(uint64_t device, uint64_t inode);

/* The file that a client means by a seq or by its bits in `mask`, if its data version is still what it was then. */
struct file *files_with_seq(uint64_t seq, uint64_t mask);

/* Finds it, or adds it as declined. NULL if there is no room. */
struct file *files_get(uint64_t device, uint64_t inode);

/* Gives the record a new seq, which ends every client's binding to the old one. */
void files_publish(struct file *file);

/* Drops its blocks and begins a new data version, or with `cacheable` false, none. The caller publishes. */
void files_reset(struct file *file, bool cacheable);

/* Drops everything, and tells clients to use the kernel for a while. */
void files_decline(struct file *file, enum iol_counter reason, uint32_t ms);
void files_remove(struct file *file);

/* Removes the file that has been without blocks the longest, if that is at least `ms`. */
bool files_remove_empty(uint64_t ms);

uint32_t files_block_length(const struct file *file, uint32_t block);

/* For buffers.c. */
void files_gain(struct file *file, uint32_t bytes);
void files_lose(struct file *file, uint32_t bytes);

#endif
