/* Owns the table of the copies that the store has or is fetching, and the room that they take. For the event loop. */
#ifndef DAEMON_STORE_TABLE_H
#define DAEMON_STORE_TABLE_H

#include <sys/queue.h>

#include "daemon/store/index.h"
#include "daemon/store/order.h"

struct store_entry {
    struct copy copy;
    struct store_parts *parts; /* while they are open */
    uint64_t sum;              /* of all its bytes; 0 for a copy that came in parts */
    uint64_t seal;
    uint64_t used;        /* when, in microseconds since 1970; no two are alike */
    int64_t wanted_ns;    /* when it was last used or expected, on iol_boot_ns's clock; 0 if by an earlier daemon */
    int64_t job_began_ns; /* of the job that used it last */
    uint64_t charge;      /* its room: reserved while it is arriving, and then held */
    uint64_t used_at;     /* the bulk bytes that had asked for room by its last use */
    TAILQ_ENTRY(store_entry) by_use;
    int64_t version_ns; /* a time by which the original already had this version */
    uint32_t slot, group;
    enum store_class class;
    bool has_sums;          /* of its chunks */
    bool arriving;          /* it belongs to its transfer, and is found by id alone */
    bool spoiled;           /* something touched its file while it was arriving */
    bool unread;            /* the fetch stands for its first use, which is yet to come */
    bool reused;            /* it has had a second */
    bool use_unsaved;       /* `used` is later than the index has it */
    bool other_credentials; /* than this daemon's, when the original was last opened */
};

/* `lost` hears of each copy that is about to be freed, and `resized` of each change to store_table_bytes. */
void store_table_start(void (*lost)(struct copy *copy, bool damaged), void (*resized)(void));

/* `closing` hears first, of an entry whose parts are open. */
void store_table_on_closing(void (*closing)(struct store_parts *parts));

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

/* An arriving entry like `wanted`, with a new id and room for `wanted.held`; NULL without room or memory. */
struct store_entry *store_table_reserve(struct copy wanted, bool is_code, const struct store_terms *terms,
                                        bool may_evict);

/* Makes it the copy with its key. If that fails it is dropped. */
bool store_table_admit(struct store_entry *entry, const char *origin, const char *path);

/* Changes the room of a copy that comes in parts. False, and it keeps what it had, if it may not have so much. */
bool store_table_charge(struct store_entry *entry, uint64_t bytes);

/* Has the index told what the copy holds now, its seal and its last use. */
void store_table_save(const struct store_entry *entry);

/* Frees it, and has its file and its row removed. */
void store_table_drop(struct store_entry *entry, bool damaged);

void store_table_confirm(struct store_entry *entry, const char *path);
void store_table_touch(struct store_entry *entry, const struct store_terms *terms);
void store_table_expect(struct store_entry *entry);
void store_table_save_uses(void);

/* Asserts that the table, its sums and the order of replacement agree. */
void store_table_check(void);

#endif
