/*
 * A job as its report sees it. job_stats.c and json.c fill one in, advice.c judges it, and text.c, html.c and json.c
 * show it.
 */
#ifndef CLI_REPORT_JOB_H
#define CLI_REPORT_JOB_H

#include <jansson.h>
#include <stdio.h>

#include "protocol/job_stats.h"

/* The counts of struct iol_file_stats that add up. The names are also the keys in JSON. */
#define FILE_STATS_COUNTS(X)                                                                                           \
    X(read_bytes)                                                                                                      \
    X(read_calls)                                                                                                      \
    X(hit_bytes)                                                                                                       \
    X(hit_calls)                                                                                                       \
    X(sequential_calls)                                                                                                \
    X(seeks)                                                                                                           \
    X(syscalls_avoided)                                                                                                \
    X(write_bytes)                                                                                                     \
    X(write_calls)                                                                                                     \
    X(stdio_bytes)                                                                                                     \
    X(stdio_calls)                                                                                                     \
    X(stdio_seeks)                                                                                                     \
    X(stdio_fallbacks)                                                                                                 \
    X(copies_avoided)

/* Job statistics do not say which bytes were read, so reread_bytes is only what exceeds a file's size: a lower bound.
 */
#define USAGE_COUNTS(X) FILE_STATS_COUNTS(X) X(reread_bytes) X(opens)

struct usage {
#define X(name) uint64_t name;
    USAGE_COUNTS(X)
#undef X
    uint64_t sizes[IOL_SIZE_CLASSES];
    uint64_t reasons[IOL_REASONS];
};

/* A file, a program or a node. */
struct item {
    char *name;
    uint64_t size; /* of a file */
    struct usage usage;
};

struct items {
    struct item *at;
    size_t count, capacity;
};

struct job {
    char *command; /* quoted for a shell */
    int exit_status;
    double seconds, syscall_ns;
    uint64_t processes, cache_limit_bytes;
    struct usage total;
    struct items files, programs, nodes;
    json_t *notes;  /* strings: what the counts leave out */
    json_t *advice; /* objects with `text` and `command` */
};

extern const char *const size_class_names[IOL_SIZE_CLASSES];

struct job job_new(void);
void job_free(struct job *job);

/* Adds up the items that share a name, and puts the busiest first. */
void job_fold(struct job *job);
struct item *items_add(struct items *items, const char *name);

/* Each is added once, however often it is said. */
__attribute__((format(printf, 2, 3))) void job_note(struct job *job, const char *format, ...);
void job_recommend(struct job *job, const char *text, const char *command);

/* System calls avoided, at the price of an empty one. */
double job_seconds_saved(const struct job *job);

void usage_add(struct usage *sum, const struct usage *more);
const char *usage_pattern(const struct usage *usage);
const char *usage_commonest_size(const struct usage *usage);
enum iol_counter usage_commonest_reason(const struct usage *usage);

void job_read_stats(struct job *job, const char *directory);
void job_advise(struct job *job);

/* Suggests `iol bench` if there is no other advice. */
void job_advise_measuring(struct job *job);

/* Adds a saved report to the job; fails with one line if it is not one. */
void job_merge_json(struct job *job, const char *path);

typedef void job_writer(FILE *out, const struct job *job);
job_writer job_write_text, job_write_html, job_write_json;

/* Fails with one line unless the name ends in a known format and can be written. */
void job_check_destination(const char *path);

/* Replaces the file only once the new one is whole. False after a complaint. */
bool job_save(const struct job *job, const char *path);

#endif
