#include "daemon/store/sqlite.h"

#include <dlfcn.h>
#include <stdbool.h>
#include <stddef.h>

struct sqlite_functions sqlite;

const char *sqlite_load(void)
{
    static bool loaded;
    if (loaded)
        return NULL;
    void *library = dlopen("libsqlite3.so.0", RTLD_LAZY);
    if (!library)
        return dlerror();
    loaded = true;
#define FIND(name) loaded &= (sqlite.name = dlsym(library, "sqlite3_" #name)) != NULL;
    SQLITE_FUNCTIONS(FIND)
#undef FIND
    return loaded ? NULL : "libsqlite3.so.0 is too old";
}
