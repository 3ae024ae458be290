/* Owns SQLite's functions, loaded when a store is first opened: linking it would slow the start of every daemon. */
#ifndef DAEMON_STORE_SQLITE_H
#define DAEMON_STORE_SQLITE_H

#include <sqlite3.h>

/* clang-format off */
#define SQLITE_FUNCTIONS(F) \
    F(bind_blob) F(bind_int64) F(close) F(column_blob) F(column_bytes) F(column_int64) F(db_config) F(errstr) F(exec) \
    F(finalize) F(limit) F(open_v2) F(prepare_v2) F(reset) F(step)
/* clang-format on */

struct sqlite_functions {
#define MEMBER(name) __typeof__(sqlite3_##name) *(name);
    SQLITE_FUNCTIONS(MEMBER)
#undef MEMBER
};

extern struct sqlite_functions sqlite;

/* NULL, or why it cannot be loaded. */
const char *sqlite_load(void);

#endif
