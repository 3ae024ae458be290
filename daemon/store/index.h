/*
 * Owns the store's index, an SQLite database. Only the disk's lane calls these. What it holds is untrusted: a row
 * counts for nothing until its copy's sum has been checked.
 */
#ifndef DAEMON_STORE_INDEX_H
#define DAEMON_STORE_INDEX_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define STORE_FORMAT 2
#define STORE_MOST_FILES (1U << 21)
#define STORE_MOST_RECORDS 1024
#define STORE_LARGEST_RECORD (16 << 20)

/* In rising order of gravity. */
enum index_health {
    INDEX_SOUND,
    INDEX_FAILED, /* as on a full disk: some changes were not made */
    INDEX_CORRUPT,
    INDEX_FOREIGN /* another program's database, or a later format */
};

struct index_row {
    uint64_t id, key, version, size, sum, credentials;
    uint64_t used; /* a larger number is a later use */
    uint64_t held, seal;
    bool racy, has_sums, is_code, reused;
    uint64_t witness;
};

/* Makes the database if there is none. It is left closed unless it is sound. */
enum index_health store_index_open(const char *path);
void store_index_close(void);

/* The worst that has happened since the last call, and its cause. Without an open database, the rest do nothing. */
enum index_health store_index_health(const char **cause);

void store_index_begin(void);
void store_index_commit(void);

void store_index_add(const struct index_row *row, const char *origin, const char *path);
void store_index_update(const struct index_row *row);
void store_index_remove(uint64_t id);
void store_index_confirm(uint64_t id, uint64_t credentials, const char *path);

/* Every row, in no order, until `visit` returns false. */
void store_index_each(bool (*visit)(void *context, const struct index_row *row), void *context);

/* The rows whose path is this one or lies under it. `found` is not terminated. */
void store_index_under(const char *path,
                       bool (*visit)(void *context, const struct index_row *row, const char *found, size_t length),
                       void *context);

void store_index_save_record(uint64_t key, const void *bytes, size_t length);

/* The latest first. Returns how many. */
uint32_t store_index_record_keys(uint64_t keys[STORE_MOST_RECORDS]);

/* Allocated, with a terminator. NULL if there is none or its sum is wrong. */
char *store_index_load_record(uint64_t key, size_t *length);

#endif
