/*
 * A job as its report sees it. job_stats.c and json_read.c fill one in, advice.c judges it, and text.c, html.c,
 * json_write.c and trace_events.c show it. Times are in nanoseconds, and moments count from the job's start.
 */
#ifndef CLI_REPORT_JOB_H
#define CLI_REPORT_JOB_H

#include <jansson.h>
#include <stdio.h>

#include "cli/host/problems.h"
#include "cli/report/activity.h"
#include "cli/report/text_index.h"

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

/* A report without times lacks these too. */
#define CALL_COUNTS(X)                                                                                                 \
    X(open_calls, IOL_OPENING)                                                                                         \
    X(stat_calls, IOL_STATTING)                                                                                        \
    X(missing_calls, IOL_MISSING)                                                                                      \
    X(list_calls, IOL_LISTING)                                                                                         \
    X(sync_calls, IOL_SYNCING)                                                                                         \
    X(other_metadata_calls, IOL_NAMING)                                                                                \
    X(pipe_read_calls, IOL_PIPE_READING)                                                                               \
    X(pipe_write_calls, IOL_PIPE_WRITING)

#define JOB_FORMAT "iol-report"
#define JOB_VERSION 1

/* The timeline keeps only the busiest. */
#define JOB_MOST_PROCESSES 1000

struct usage {
#define X(name) uint64_t name;
    USAGE_COUNTS(X)
#undef X
#define X(name, activity) uint64_t name;
    CALL_COUNTS(X)
#undef X
    uint64_t sizes[IOL_SIZE_CLASSES];
    uint64_t reasons[IOL_REASONS];
    uint64_t ns[IOL_ACTIVITIES]; /* summed over threads */
    uint64_t latencies[IOL_LATENCY_CLASSES];
};

/* A file, a directory, a mount, a program or a node. */
struct item {
    char *name;
    uint64_t size; /* of a file */
    char *type;    /* of a mount */
    bool remote;
    struct usage usage;
};

struct items {
    struct item *at;
    size_t count, capacity;
    struct text_index index; /* of the names; emptied by sorting */
};

/* A stretch of a process's life. With several threads, its times add up to more than its length. */
struct span {
    uint64_t start, end;
    uint64_t ns[IOL_ACTIVITIES];
};

struct process {
    char *name, *node;
    int pid;
    struct span whole, *slices;
    size_t slice_count;
};

struct slow_call {
    char *path;
    enum iol_activity activity;
    int pid, thread;
    uint64_t start, end;
};

/* A local symbolic link that the job went through. A saved report does not keep these. */
struct link {
    char *path, *target;
};

/* What a run knew and a saved report does not keep. 0 or NULL is unknown. */
struct circumstances {
    int64_t started, launched; /* on CLOCK_MONOTONIC: the job, and the exec of its command */
    uint64_t cpu_ns, processors, cache_limit_bytes, store_limit_bytes, memory_bytes;
    const char *options; /* of `iol run`, quoted, each with a space after it */
    bool writes_behind;
    const char *stable_trees;        /* separated by colons */
    const struct problems *problems; /* only of a job that asked for trees, as are the next two */
    bool had_answers, filled_store;
};

struct job_report {
    char *command; /* quoted for a shell */
    int exit_status;
    double seconds, syscall_ns;
    uint64_t processes;
    bool timed;
    uint64_t split[IOL_ACTIVITIES]; /* the wall time; in a merged job, that of all nodes */
    struct usage total;
    struct items files, directories, mounts, programs, nodes;
    struct process *timeline;
    struct slow_call *slow_calls;
    struct link *links;
    size_t timeline_count, slow_call_count, link_count;
    struct circumstances circumstances;
    char *verdict;
    json_t *notes;  /* strings: what the counts leave out */
    json_t *advice; /* objects with `text`, `command` and perhaps `saving_seconds` */
};

extern const char *const size_class_names[IOL_SIZE_CLASSES];
extern const char *const latency_class_names[IOL_LATENCY_CLASSES];

struct job_report job_new(void);
void job_free(struct job_report *job);

/* Makes room for one more element in an array that doubles. */
void *array_grown(void *array, size_t count, size_t element);

/* Either result lasts until the next item is added. */
struct item *items_find(struct items *items, const char *name);
struct item *items_add(struct items *items, const char *name); /* unless it is there */

/* A new array of the items, with those first that cost the most time on files. */
const struct item **items_by_time(const struct items *items);

void job_add_link(struct job_report *job, const char *path, const char *target);
struct process *job_add_process(struct job_report *job, const char *name, const char *node, int pid);
struct span *process_add_slice(struct process *process);

/* Puts the busiest items first, and the timeline in order of nodes and starts. */
void job_sort(struct job_report *job);

/* Each is added once, however often it is said. A saving of 0 is none predicted. */
__attribute__((format(printf, 2, 3))) void job_note(struct job_report *job, const char *format, ...);
void job_recommend(struct job_report *job, const char *text, const char *command, double saving_seconds);

/* Of the advice of merged nodes, people are shown that which saves the most. */
bool job_shows_advice(const struct job_report *job, const json_t *entry);

/* System calls avoided, at the price of an empty one. */
double job_seconds_saved(const struct job_report *job);

/* The part of the job's time that went to an activity. The parts add up to job->seconds. */
uint64_t job_wall_ns(const struct job_report *job, enum iol_activity activity);

/* The program that kept the others waiting on their pipes, or NULL. */
const struct item *job_slow_stage(const struct job_report *job);

void usage_add(struct usage *sum, const struct usage *more);
const char *usage_pattern(const struct usage *usage);
enum iol_counter usage_commonest_reason(const struct usage *usage);
uint64_t usage_timed_calls(const struct usage *usage);
uint64_t usage_mean_latency_ns(const struct usage *usage);

void job_read_stats(struct job_report *job, const char *directory);

/* Gives the verdict, and at most one piece of advice. */
void job_advise(struct job_report *job);

/* Adds a saved report to the job; fails with one line if it is not one. */
void job_merge_json(struct job_report *job, const char *path);

typedef void job_writer(FILE *out, const struct job_report *job);
job_writer job_write_text, job_write_html, job_write_json, job_write_trace_events;

/* Fails with one line unless the name ends in a known format and can be written. */
void job_check_destination(const char *path);
bool job_is_destination(const char *path);

/* Replaces the file only once the new one is whole. False after a complaint. */
bool job_save(const struct job_report *job, const char *path);

#endif
