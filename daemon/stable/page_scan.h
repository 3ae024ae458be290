/*
 * Which pages of a mapped file a process and its children have touched, by /proc/PID/pagemap. mincore would not do: it
 * calls every page resident in a file that the caller cannot write.
 */
#ifndef DAEMON_STABLE_PAGE_SCAN_H
#define DAEMON_STABLE_PAGE_SCAN_H

#include "protocol/chunks.h"

struct page_scan {
    int pid;
    uint64_t address;
    struct iol_range range; /* of the file */

    /* After each run: the runs of touched pages that have gained any since the last. */
    struct iol_range *runs;
    uint32_t run_count, capacity;
    uint64_t sent_bytes; /* about what the mount alone would have sent for all the touches so far */
    uint32_t busy_ms;    /* of the processor */
    bool alive;

    bool knows_advice, reads_around;
    uint64_t *touched, *reported; /* a bit for each of the kernel's pages */
};

/* False without memory. Free it in any case. */
bool page_scan_begin(struct page_scan *scan, int pid, uint64_t address, struct iol_range range);
void page_scan_free(struct page_scan *scan);

/* It may block. */
void page_scan_run(struct page_scan *scan);

#endif
