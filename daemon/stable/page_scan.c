#include "daemon/stable/page_scan.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <unistd.h>

#include "cache/grow.h"
#include "protocol/sys.h"

#define PRESENT_OR_SWAPPED (3ULL << 62)
#define ENTRIES_AT_ONCE 8192
#define WORD_BITS 64

static uint64_t pages_of(const struct page_scan *scan)
{
    return howmany(scan->range.end - scan->range.start, iol_page_size());
}

bool page_scan_begin(struct page_scan *scan, int pid, uint64_t address, struct iol_range range)
{
    *scan = (struct page_scan){.pid = pid, .address = address, .range = range, .alive = true};
    scan->touched = calloc(pages_of(scan) / WORD_BITS + 1, sizeof *scan->touched);
    scan->reported = calloc(pages_of(scan) / WORD_BITS + 1, sizeof *scan->reported);
    return scan->touched && scan->reported;
}

void page_scan_free(struct page_scan *scan)
{
    free(scan->runs);
    free(scan->touched);
    free(scan->reported);
}

/* False if the process has gone, or may not be looked at. */
static bool read_page_table(struct page_scan *scan, int pid)
{
    char path[64];
    uint64_t entries[ENTRIES_AT_ONCE], pages = pages_of(scan), first = scan->address / iol_page_size();
    snprintf(path, sizeof path, "/proc/%d/pagemap", pid);
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    bool readable = fd >= 0;
    for (uint64_t done = 0, count; readable && done < pages; done += count) {
        count = MIN(ENTRIES_AT_ONCE, pages - done);
        ssize_t length = (ssize_t)(count * sizeof *entries);
        readable = pread(fd, entries, length, (off_t)((first + done) * sizeof *entries)) == length;
        for (uint64_t i = 0; readable && i < count; i++)
            if (entries[i] & PRESENT_OR_SWAPPED)
                scan->touched[(done + i) / WORD_BITS] |= 1ULL << (done + i) % WORD_BITS;
    }
    iol_close(fd);
    return readable;
}

/* Workers that were forked have the mapping at the same address. One that has become another program has none there. */
static void read_children(struct page_scan *scan)
{
    char path[64], list[4096];
    snprintf(path, sizeof path, "/proc/%d/task/%d/children", scan->pid, scan->pid);
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    ssize_t length = fd < 0 ? 0 : read(fd, list, sizeof list - 1);
    iol_close(fd);
    list[MAX(length, 0)] = '\0';
    char *rest = list;
    for (long child; (child = strtol(rest, &rest, 10)) > 0;)
        read_page_table(scan, (int)child);
}

/* The first page from `page` on whose bit is `wanted`, or `end`. */
static uint64_t find_bit(const uint64_t *bits, bool wanted, uint64_t page, uint64_t end)
{
    while (page < end) {
        uint64_t word = (wanted ? bits[page / WORD_BITS] : ~bits[page / WORD_BITS]) >> page % WORD_BITS;
        if (word)
            return MIN(page + __builtin_ctzll(word), end);
        page += WORD_BITS - page % WORD_BITS;
    }
    return end;
}

static void gather_runs(struct page_scan *scan)
{
    uint64_t pages = pages_of(scan), size = iol_page_size();
    scan->run_count = 0;
    for (uint64_t first, end = 0; (first = find_bit(scan->touched, true, end, pages)) < pages;) {
        end = find_bit(scan->touched, false, first, pages);
        if (find_bit(scan->reported, false, first, end) < end && GROW(scan->runs, scan->capacity, scan->run_count))
            scan->runs[scan->run_count++] = (struct iol_range){scan->range.start + first * size,
                                                               MIN(scan->range.start + end * size, scan->range.end)};
    }
    memcpy(scan->reported, scan->touched, (pages / WORD_BITS + 1) * sizeof *scan->touched);
}

/* A fault reads the pages around it too, unless the program has advised that its access is random. */
static bool reads_around(const struct page_scan *scan)
{
    char path[64], line[512];
    snprintf(path, sizeof path, "/proc/%d/smaps", scan->pid);
    FILE *smaps = fopen(path, "re");
    bool is_ours = false, has_flags = false;
    while (smaps && !has_flags && fgets(line, sizeof line, smaps)) {
        char *rest;
        if (strtoull(line, &rest, 16) == scan->address && *rest == '-')
            is_ours = true;
        has_flags = is_ours && !strncmp(line, "VmFlags:", strlen("VmFlags:"));
    }
    if (smaps)
        fclose(smaps);
    return has_flags && !strstr(line, " rr");
}

/* The bytes of the stretches of so many pages in which any was touched. */
static uint64_t bytes_touched(const struct page_scan *scan, uint64_t stretch)
{
    uint64_t pages = pages_of(scan), count = 0;
    for (uint64_t page = 0; (page = find_bit(scan->touched, true, page, pages)) < pages; count++)
        page += stretch - page % stretch;
    return MIN(count * stretch * iol_page_size(), scan->range.end - scan->range.start);
}

/* Asking for the advice costs a walk of all the process's pages, so it waits until it could matter. */
static void estimate_sent(struct page_scan *scan)
{
    uint64_t widened = bytes_touched(scan, IOL_ADVICE_BYTES / iol_page_size());
    if (!scan->knows_advice && widened >= (scan->range.end - scan->range.start) / 4) {
        scan->knows_advice = true;
        scan->reads_around = reads_around(scan);
    }
    scan->sent_bytes = scan->reads_around ? widened : bytes_touched(scan, 1);
}

static int64_t processor_ns(void)
{
    struct timespec used;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &used);
    return iol_nanoseconds(used);
}

void page_scan_run(struct page_scan *scan)
{
    int64_t began_ns = processor_ns();
    scan->alive = read_page_table(scan, scan->pid);
    read_children(scan);
    gather_runs(scan);
    scan->busy_ms = (processor_ns() - began_ns) / 1000000;
    if (scan->run_count)
        estimate_sent(scan);
}
