/*
 * Owns the table of names (protocol/names.h), and beside each entry what only the daemon needs: the tree of children,
 * and a second hash, by inode, that finds a file's other names.
 *
 * Whatever changes an entry does so between table_lock and table_unlock. These nest, and the functions here take them.
 */
#ifndef DAEMON_STABLE_TABLE_H
#define DAEMON_STABLE_TABLE_H

#include <limits.h>

#include "protocol/names.h"

struct name_state {
    int64_t written_ns; /* a copy from before this, of the name or of any below it, is not to be trusted */
    uint32_t first_child, next_sibling, previous_sibling;
    uint32_t next_alias;
    uint32_t reshapes; /* counts the names that a directory has gained or lost */
    int watch;         /* the inotify watch that it owns, or 0 */
    uint32_t used_by;  /* the serial of the last profile that used it */
    uint16_t used_for; /* the wants that it had there */
    uint8_t uses;      /* its arrival is the first; eviction takes them away */
    bool just_fetched : 1;
    bool had_copy : 1;    /* since it was last written, so that a process may have that open */
    bool revalidated : 1; /* its mount compared the directory with the server's when its trust last ended */
};

_Static_assert(IOL_WANTS <= UINT16_MAX, "used_for holds every want");
_Static_assert(IOL_NAME_UNTRUSTED <= UINT16_MAX && NAME_MAX <= UINT8_MAX,
               "an entry holds every flag, and any name's length");

/*
 * An entry is checked once a probe has answered. These are the states that it can be put back to, each of which gives
 * up more than the one before, except that a change to a directory's attributes leaves its listing.
 *
 *   State       Because                         Gives up                         A probe under way   An open copy
 *   EXPIRED     its check is not trusted        check, access, listing           counts              stays
 *   CHANGED     an event told of a change       check, access                    is thrown away      is compared
 *   AMBIGUOUS   it may be either of two files   all but its place and children   is thrown away      is proven
 *   REPLACED    it means another file           all but its place                is thrown away      has lost its name
 *
 * The first two keep the attributes and the copy, which go on being used if the next check finds them unchanged.
 */
enum entry_state {
    ENTRY_EXPIRED,
    ENTRY_CHANGED,
    ENTRY_AMBIGUOUS,
    ENTRY_REPLACED
};

/* An entry as it was at some moment, for work that may outlast it. */
struct name_ref {
    uint32_t index, generation;
};

extern struct iol_names *names;

/* `unwatch` ends the watch that an entry owns. False without memory. */
bool table_start(uint64_t instance, void (*unwatch)(uint32_t index));
int table_client_fd(void);

void table_lock(void);
void table_unlock(void);

struct iol_name *table_at(uint32_t index);
struct name_state *table_state(uint32_t index);
struct name_ref table_ref(uint32_t index);

/* The index, or 0 if the entry is gone or means another file. */
uint32_t table_follow(struct name_ref ref);

/* For an index that a client gave. */
bool table_holds(uint32_t index);

/* Finds the entry, or adds one that has never been checked. 0 if there is no room. */
uint32_t table_add(uint32_t parent, const char *name, size_t length);

/* The entry at a canonical path, or 0. */
uint32_t table_find_path(const char *path);

/* These two take all that is below the entry with them. */
void table_remove(uint32_t index);
void table_move(uint32_t index, uint32_t parent, const char *name);

/* The second does the same to all that is below the entry. */
void table_mark(uint32_t index, enum entry_state state);
void table_mark_all(uint32_t index, enum entry_state state);

/* Forgets every name, and tells clients that events may have been lost. */
void table_reset(void);

/* Calls `visit` for the entry and all below it, parents first. It may not add or remove entries. */
void table_visit(uint32_t index, void (*visit)(uint32_t index, void *context), void *context);

/* The first regular file with this identity after `previous`, which is 0 to begin; else 0. */
uint32_t table_next_alias(uint64_t device, uint64_t inode, uint32_t previous);

/* Returns whether they are of the same version as before, and if not, dates the change. */
bool table_set_attributes(uint32_t index, const struct iol_metadata *attributes);

/* A link's target or a directory's listing. NULL drops it. False, and it is dropped, if there is no room. */
bool table_set_data(uint32_t index, const void *bytes, size_t length);

/* Removes an entry without children, whose file is still there. Those who hold it no longer know its fate. */
void table_evict(uint32_t index);

/* False if the entry is no directory with a listing. */
bool table_drop_listing(uint32_t index);

/* After table_reset: gives the pages back to the kernel. */
void table_release_memory(void);

uint32_t table_count(void);
uint32_t table_last_index(void);

/* The memory that the table has touched, and the part of that which names take now. */
uint64_t table_bytes(void);
uint64_t table_used_bytes(void);

/* What names may take, within what the table can hold. It refuses new ones at a little more, and evicts none itself. */
void table_allow(uint64_t bytes);
uint64_t table_allowance(void);

/* `grown` is called whenever the table has taken more. It may not change the table. */
void table_on_growth(void (*grown)(void));

/* Whether so many entries that nobody has asked for are worth their room. */
bool table_has_spare_room(uint32_t more);

/* Whether a name has been refused for lack of an index or of heap since the last reset. */
bool table_overflowed(void);

/* Asserts that the hashes, the tree and the heap agree. */
void table_check(void);

#endif
