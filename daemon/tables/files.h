/* Owns the table of files: their entries, their shared records and hash chains, and the queue of the empty ones. */
#ifndef DAEMON_TABLES_FILES_H
#define DAEMON_TABLES_FILES_H

#include <sys/queue.h>

#include "daemon/base/watch.h"
#include "protocol/counters.h"
#include "protocol/layout.h"

/* Its memory is never freed, so (file, data version) can be held across events: `data_version` is never used twice. */
struct file {
    /* What files_publish shows to clients. */
    uint64_t device, inode, size;
    int64_t ctime_ns;
    uint64_t data_version; /* 0 while nothing may be cached */
    uint32_t tag, retry_ms, chunk_map;
    uint8_t state, trust, reason; /* state is 0 in an unused entry */

    /* A change could leave its ctime as it is, so its blocks are good only for as long as it is watched. */
    bool fragile;
    int64_t settled_ctime_ns;             /* no write that set this ctime is still under way */
    uint64_t serial, data_version_serial; /* the upper part of its seq: now, and when the data version was new */
    uint64_t since_ms;                    /* when it last became ready, or lost its last block */
    uint32_t backoff_ms;
    struct watch watch;
    struct handle *handle;
    struct open_copy *open_copy; /* for stable/open_copies.c */
    struct store_parts *parts;   /* that copy, from which a remote file's blocks are filled */
    char *path;                  /* as it was when last offered */

    LIST_HEAD(, slot) slots;
    uint64_t resident_bytes;
    TAILQ_ENTRY(file) queue; /* among the files without blocks, or the unused entries */
    bool queued;
    bool pinned;      /* by `iol pin` */
    bool warmed;      /* by `iol warm`; it outlasts a change, so that readers bring the file in again */
    uint8_t presence; /* in the bulletin */
};

/* `emptied` is called whenever a file joins the queue of those without blocks. */
void files_start(void (*emptied)(void));

uint32_t files_count(void);
uint32_t files_id(const struct file *file);

/* Every id in use is below this. files_at gives NULL for one that is not. */
uint32_t files_peak(void);
struct file *files_at(uint32_t id);

struct file *files_find(uint64_t device, uint64_t inode);

/* The file that a client means by a seq or by its bits in `mask`, if its data version is still what it was then. */
struct file *files_with_seq(uint64_t seq, uint64_t mask);

/* For coherence/lifecycle.c. files_add relies on files_available, and its file is declined. */
bool files_available(void);
struct file *files_add(uint64_t device, uint64_t inode);
void files_erase(struct file *file);

/* Gives the record a new seq, which ends every client's binding to the old one. */
void files_publish(struct file *file);

/* The head of the queue of files without blocks, or NULL. files_requeue sends one to its end. */
struct file *files_longest_empty(void);
void files_requeue(struct file *file);

void files_set_pinned(struct file *file, bool pinned);
void files_set_warmed(struct file *file);

/* The resident bytes of all pinned files. */
uint64_t files_pinned_bytes(void);

uint32_t files_block_length(const struct file *file, uint32_t block);

/* For buffers.c. */
void files_gain(struct file *file, uint32_t bytes);
void files_lose(struct file *file, uint32_t bytes);

/* Asserts that the entries, records, chains, queues and totals agree. */
void files_check(void);

#endif
