/* Owns the bulletin, the file in which the daemon tells processes that have not attached whether they should. */
#ifndef DAEMON_BASE_BULLETIN_H
#define DAEMON_BASE_BULLETIN_H

#include "protocol/bulletin.h"

void bulletin_start(void);
void bulletin_stop(void);

/* False once someone has removed the file, after which new clients could not hear of journals. */
bool bulletin_intact(void);

/* True while a process has it mapped, and so may yet attach. */
bool bulletin_has_readers(void);

void bulletin_show_journals(bool any);
void bulletin_move_file(uint64_t device, uint64_t inode, enum iol_presence from, enum iol_presence to);

/* Lets the next few processes attach for warmed data, however little of it they read. */
void bulletin_grant_attaches(void);

void bulletin_clear_rules(void);
void bulletin_add_rule(const char *glob);

#endif
