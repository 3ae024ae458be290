/* Keeps the pusher's names in its area's journal, and brings them back from it. */
#ifndef CLI_WRITEBACK_LEDGER_H
#define CLI_WRITEBACK_LEDGER_H

#include "cli/writeback/names.h"

#define LEDGER_FILE "journal"

/* Begins the journal of a new area. 0 or an errno value. */
int ledger_create(int area_fd, const char *trees);

/* Replaces the names in memory by the journal's. NULL, or why not all of them could be read. */
const char *ledger_load(int area_fd);
enum journal_verdict ledger_replay(const char *bytes, size_t length);

/* Of the journal that was loaded. */
const char *ledger_trees(void);
bool ledger_is_from_this_boot(void);

/* Writes the journal anew from memory, and appends to that one from then on. */
void ledger_rewrite(void);

/* Adds a name's present state, or a rename, to the group that the next commit writes. */
void ledger_note(const struct name *name);
void ledger_note_move(enum record_kind kind, const struct name *from, const struct name *to);
void ledger_commit(void);

/* Sets aside the space to see this many names through to the server. False if the disk has none. */
bool ledger_has_room(size_t names);

#endif
