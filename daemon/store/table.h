/* Owns the table of the copies that the store has or is fetching, and the room that they take. For the event loop. */
#ifndef DAEMON_STORE_TABLE_H
#define DAEMON_STORE_TABLE_H

#include "daemon/store/copy.h"
#include "daemon/store/index.h"

struct store_entry {
    struct copy copy;
    uint64_t sum, used;
    uint64_t charge;    /* its room: reserved while it is arriving, and then held */
    int64_t version_ns; /* a time by which the original already had this version */
    uint32_t slot;
    bool arriving;          /* it belongs to its transfer, and is found by id alone */
    bool spoiled;           /* something touched its file while it was arriving */
    bool unread;            /* the fetch stands for its first use, which is yet to come */
    bool use_unsaved;       /* `used` is later than the index has it */
    bool other_credentials; /* than this daemon's, when the original was last opened */
};

/* `lost` hears of each copy that is about to be freed, and `resized` of each change to store_table_bytes. */
void store_table_start(void (*lost)(struct copy *copy, bool damaged), void (*resized)(void));
void store_table_load(const struct index_row *rows, uint32_t count);

/* Forgets every copy and the limit, and leaves the files and the index as they are. */
void store_table_clear(bool damaged);

/* Evicts down to it. */
void store_table_set_limit(uint64_t bytes);
uint64_t store_table_bytes(void);
uint32_t store_table_peak(void);
uint64_t store_table_limit(void);
uint64_t store_table_largest(void);
uint64_t store_table_free_bytes(void);

struct store_entry *store_table_find(uint64_t key);
struct store_entry *store_table_find_id(uint64_t id);

/* An arriving entry with a new id, or NULL without room or memory. */
struct store_entry *store_table_reserve(uint64_t key, uint64_t size, uint32_t group, bool may_evict);

/* Makes it the copy with its key. If that fails it is dropped. */
bool store_table_admit(struct store_entry *entry, uint32_t group, const char *origin, const char *path);

/* Frees it, and has its file and its row removed. */
void store_table_drop(struct store_entry *entry, bool damaged);

void store_table_confirm(struct store_entry *entry, const char *path);
void store_table_touch(struct store_entry *entry, uint32_t group);
void store_table_save_uses(void);

/* Asserts that the table, its sums and the order of replacement agree. */
void store_table_check(void);

#endif
