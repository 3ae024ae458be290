#include "daemon/store/index.h"

#include <stdlib.h>
#include <string.h>

#include "daemon/store/copy.h"
#include "daemon/store/sqlite.h"

#define APPLICATION_ID 1229933651 /* "IOLS" */
#define MOST_RECORD_BYTES 67108864

#define QUOTED(text) #text
#define NUMBER(macro) QUOTED(macro)
#define ROW "id, key, version, size, sum, credentials, used, held, seal, racy, has_sums, is_code, reused, witness"
#define ROW_COLUMNS 14

/* The flock on the slot keeps other daemons out, so SQLite needs no shared memory. Nor need it sync: see the sums. */
static const char settings[] = "PRAGMA synchronous = OFF; PRAGMA journal_mode = WAL; PRAGMA temp_store = MEMORY;"
                               "PRAGMA journal_size_limit = 4194304; PRAGMA cell_size_check = ON";

/* Paths are blobs, since a file's name need not be UTF-8. */
/* clang-format off */
static const char schema[] =
    "BEGIN;"
    "PRAGMA application_id = " NUMBER(APPLICATION_ID) ";"
    "PRAGMA user_version = 1;"
    "CREATE TABLE copies(id INTEGER PRIMARY KEY, key INTEGER, version INTEGER, size INTEGER, sum INTEGER,"
    " credentials INTEGER, used INTEGER, racy INTEGER, origin BLOB, path BLOB);"
    "CREATE TABLE records(saved INTEGER PRIMARY KEY, key INTEGER UNIQUE, sum INTEGER, bytes BLOB);"
    "COMMIT";

/* A new index begins in the first format too. A copy from then is complete, and has one sum. */
static const char from_first_format[] =
    "BEGIN;"
    "ALTER TABLE copies ADD held INTEGER;"
    "ALTER TABLE copies ADD seal INTEGER;"
    "ALTER TABLE copies ADD has_sums INTEGER;"
    "ALTER TABLE copies ADD is_code INTEGER;"
    "ALTER TABLE copies ADD reused INTEGER;"
    "ALTER TABLE copies ADD witness INTEGER;"
    "UPDATE copies SET reused = 1, is_code = instr(path, CAST('.so' AS BLOB)) > 0;"
    "PRAGMA user_version = " NUMBER(STORE_FORMAT) ";"
    "COMMIT";
/* clang-format on */

enum statement {
    ADD,
    UPDATE,
    REMOVE,
    CONFIRM,
    EACH,
    UNDER,
    SAVE_RECORD,
    LOAD_RECORD,
    SIZE_RECORDS,
    TRIM_RECORDS,
    STATEMENTS
};

static const char *const texts[STATEMENTS] = {
    [ADD] =
        ("INSERT OR REPLACE INTO copies(" ROW ", origin, path) VALUES(?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)"),
    [UPDATE] =
        "UPDATE copies SET held = ?2, seal = ?3, has_sums = ?4, used = ?5, reused = ?6, witness = ?7 WHERE id = ?1",
    [REMOVE] = "DELETE FROM copies WHERE id = ?",
    [CONFIRM] = "UPDATE copies SET credentials = ?2, path = ?3 WHERE id = ?1 AND (credentials != ?2 OR path != ?3)",
    [EACH] = ("SELECT " ROW " FROM copies"),
    [UNDER] = ("SELECT " ROW ", path FROM copies WHERE path >= ?"),
    [SAVE_RECORD] = "INSERT OR REPLACE INTO records(key, sum, bytes) VALUES(?, ?, ?)",
    [LOAD_RECORD] = "SELECT sum, bytes FROM records WHERE key = ?",
    [SIZE_RECORDS] = "SELECT saved, length(bytes), key FROM records ORDER BY saved DESC",
    [TRIM_RECORDS] = "DELETE FROM records WHERE saved <= ?",
};

static sqlite3 *database;
static sqlite3_stmt *statements[STATEMENTS];
static enum index_health health;
static int worst_result;

/* Our own statements are valid, so any error that the machine does not explain is the file's. */
static enum index_health health_after(int result)
{
    switch (result & 0xff) {
    case SQLITE_OK:
    case SQLITE_ROW:
    case SQLITE_DONE:
        return INDEX_SOUND;
    case SQLITE_FULL:
    case SQLITE_IOERR:
    case SQLITE_NOMEM:
    case SQLITE_BUSY:
    case SQLITE_CANTOPEN:
    case SQLITE_PERM:
        return INDEX_FAILED;
    default:
        return INDEX_CORRUPT;
    }
}

static bool succeeded(int result)
{
    enum index_health after = health_after(result);
    if (after > health) {
        health = after;
        worst_result = result;
    }
    return after == INDEX_SOUND;
}

static bool execute(const char *text)
{
    return database && succeeded(sqlite.exec(database, text, NULL, NULL, NULL));
}

static bool next_row(sqlite3_stmt *statement)
{
    int result = sqlite.step(statement);
    return succeeded(result) && result == SQLITE_ROW;
}

static sqlite3_stmt *bound(enum statement which, const uint64_t *numbers, int count)
{
    for (int i = 0; i < count; i++)
        sqlite.bind_int64(statements[which], i + 1, (int64_t)numbers[i]);
    return statements[which];
}

static sqlite3_stmt *with_bytes(sqlite3_stmt *statement, int place, const void *bytes, size_t length)
{
    sqlite.bind_blob(statement, place, bytes, (int)length, SQLITE_STATIC);
    return statement;
}

static void finish(sqlite3_stmt *statement)
{
    next_row(statement);
    sqlite.reset(statement);
}

static int64_t single_number(const char *text)
{
    sqlite3_stmt *statement = NULL;
    bool found = succeeded(sqlite.prepare_v2(database, text, -1, &statement, NULL)) && next_row(statement);
    int64_t number = found ? sqlite.column_int64(statement, 0) : 0;
    sqlite.finalize(statement);
    return number;
}

/* Nothing is written before the database is known to be ours, or empty. */
static void adopt(void)
{
    execute("PRAGMA locking_mode = EXCLUSIVE");
    int64_t application = single_number("PRAGMA application_id"), format = single_number("PRAGMA user_version");
    if (health == INDEX_SOUND && (application ? application != APPLICATION_ID || format > STORE_FORMAT
                                              : format || single_number("SELECT count(*) FROM sqlite_master")))
        health = INDEX_FOREIGN;
    if (health != INDEX_SOUND || !execute(settings) || (!application && !execute(schema)))
        return;
    /* A view or a trigger could make any statement run for ever. */
    if (single_number("SELECT count(*) FROM sqlite_master WHERE sql NOT LIKE 'CREATE TABLE %'"))
        succeeded(SQLITE_CORRUPT);
    if (health == INDEX_SOUND && format < STORE_FORMAT)
        execute(from_first_format);
    for (int i = 0; i < STATEMENTS && health == INDEX_SOUND; i++)
        succeeded(sqlite.prepare_v2(database, texts[i], -1, &statements[i], NULL));
}

enum index_health store_index_open(const char *path)
{
    health = INDEX_SOUND;
    if (succeeded(
            sqlite.open_v2(path, &database, SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE | SQLITE_OPEN_NOMUTEX, NULL))) {
        sqlite.limit(database, SQLITE_LIMIT_LENGTH, 2 * STORE_LARGEST_RECORD);
        adopt();
    }
    if (health != INDEX_SOUND) {
        if (database)
            sqlite.db_config(database, SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, 1, NULL);
        store_index_close();
    }
    return health;
}

void store_index_close(void)
{
    if (!database)
        return;
    for (int i = 0; i < STATEMENTS; i++) {
        sqlite.finalize(statements[i]);
        statements[i] = NULL;
    }
    sqlite.close(database);
    database = NULL;
}

enum index_health store_index_health(const char **cause)
{
    enum index_health worst = health;
    *cause = worst == INDEX_SOUND     ? NULL
             : worst == INDEX_FOREIGN ? "its index is another program's, or a later version's"
                                      : sqlite.errstr(worst_result);
    health = INDEX_SOUND;
    return worst;
}

void store_index_begin(void)
{
    execute("BEGIN");
}

void store_index_commit(void)
{
    /* A failure may have ended the transaction already, and the error of ending it again says nothing of the file. */
    if (database && (health != INDEX_SOUND || !execute("COMMIT")))
        sqlite.exec(database, "ROLLBACK", NULL, NULL, NULL);
}

static bool is_writable(void)
{
    return database && health == INDEX_SOUND;
}

void store_index_add(const struct index_row *row, const char *origin, const char *path)
{
    if (!is_writable())
        return;
    const uint64_t numbers[ROW_COLUMNS] = {row->id,          row->key,     row->version, row->size,   row->sum,
                                           row->credentials, row->used,    row->held,    row->seal,   row->racy,
                                           row->has_sums,    row->is_code, row->reused,  row->witness};
    sqlite3_stmt *statement = with_bytes(bound(ADD, numbers, ROW_COLUMNS), ROW_COLUMNS + 1, origin, strlen(origin));
    finish(with_bytes(statement, ROW_COLUMNS + 2, path, strlen(path)));
}

void store_index_update(const struct index_row *row)
{
    if (is_writable())
        finish(bound(
            UPDATE,
            (const uint64_t[]){row->id, row->held, row->seal, row->has_sums, row->used, row->reused, row->witness}, 7));
}

void store_index_remove(uint64_t id)
{
    if (is_writable())
        finish(bound(REMOVE, &id, 1));
}

void store_index_confirm(uint64_t id, uint64_t credentials, const char *path)
{
    if (is_writable())
        finish(with_bytes(bound(CONFIRM, (const uint64_t[]){id, credentials}, 2), 3, path, strlen(path)));
}

static struct index_row row_of(sqlite3_stmt *statement)
{
    uint64_t numbers[ROW_COLUMNS];
    for (int i = 0; i < ROW_COLUMNS; i++)
        numbers[i] = (uint64_t)sqlite.column_int64(statement, i);
    return (struct index_row){numbers[0],       numbers[1],       numbers[2],       numbers[3], numbers[4],
                              numbers[5],       numbers[6],       numbers[7],       numbers[8], numbers[9] != 0,
                              numbers[10] != 0, numbers[11] != 0, numbers[12] != 0, numbers[13]};
}

/* The pages of a damaged tree can lead to the same rows again and again. */
static bool next_of_few(sqlite3_stmt *statement, uint32_t *seen)
{
    return ++*seen > 2 * STORE_MOST_FILES ? succeeded(SQLITE_CORRUPT) : next_row(statement);
}

void store_index_each(bool (*visit)(void *context, const struct index_row *row), void *context)
{
    if (!database)
        return;
    for (uint32_t seen = 0; next_of_few(statements[EACH], &seen);) {
        struct index_row row = row_of(statements[EACH]);
        if (!visit(context, &row))
            break;
    }
    sqlite.reset(statements[EACH]);
}

void store_index_under(const char *path,
                       bool (*visit)(void *context, const struct index_row *row, const char *found, size_t length),
                       void *context)
{
    if (!database)
        return;
    size_t prefix = strlen(path);
    while (prefix && path[prefix - 1] == '/')
        prefix--;
    sqlite3_stmt *statement = with_bytes(statements[UNDER], 1, path, prefix);
    for (uint32_t seen = 0; next_of_few(statement, &seen);) {
        const char *found = sqlite.column_blob(statement, ROW_COLUMNS);
        size_t length = sqlite.column_bytes(statement, ROW_COLUMNS);
        if (!found || length < prefix || memcmp(found, path, prefix) != 0 || (length > prefix && found[prefix] != '/'))
            continue;
        struct index_row row = row_of(statement);
        if (!visit(context, &row, found, length))
            break;
    }
    sqlite.reset(statement);
}

static void trim_records(void)
{
    sqlite3_stmt *newest_first = statements[SIZE_RECORDS];
    uint64_t count = 0, bytes = 0, saved = 0;
    bool over = false;
    while (!over && next_row(newest_first)) {
        saved = sqlite.column_int64(newest_first, 0);
        bytes += sqlite.column_int64(newest_first, 1);
        over = ++count > STORE_MOST_RECORDS || bytes > MOST_RECORD_BYTES;
    }
    sqlite.reset(newest_first);
    if (over)
        finish(bound(TRIM_RECORDS, &saved, 1));
}

void store_index_save_record(uint64_t key, const void *bytes, size_t length)
{
    if (!is_writable())
        return;
    finish(
        with_bytes(bound(SAVE_RECORD, (const uint64_t[]){key, store_hash(bytes, length, key)}, 2), 3, bytes, length));
    trim_records();
}

uint32_t store_index_record_keys(uint64_t keys[STORE_MOST_RECORDS])
{
    uint32_t count = 0;
    if (!database)
        return 0;
    while (count < STORE_MOST_RECORDS && next_row(statements[SIZE_RECORDS]))
        keys[count++] = sqlite.column_int64(statements[SIZE_RECORDS], 2);
    sqlite.reset(statements[SIZE_RECORDS]);
    return count;
}

char *store_index_load_record(uint64_t key, size_t *length)
{
    *length = 0;
    if (!database)
        return NULL;
    sqlite3_stmt *statement = bound(LOAD_RECORD, &key, 1);
    char *record = NULL;
    if (next_row(statement)) {
        const void *bytes = sqlite.column_blob(statement, 1);
        size_t size = bytes ? sqlite.column_bytes(statement, 1) : 0;
        if (store_hash(bytes, size, key) == (uint64_t)sqlite.column_int64(statement, 0) &&
            (record = calloc(1, size + 1))) {
            memcpy(record, bytes ? bytes : "", size);
            *length = size;
        }
    }
    sqlite.reset(statement);
    return record;
}
