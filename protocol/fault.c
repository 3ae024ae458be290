#include "protocol/fault.h"

#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

static char faults[256];
static atomic_bool loaded;
static atomic_uint calls[sizeof faults]; /* by the name's place in the list */

static void load(void)
{
    const char *list = secure_getenv("IOL_FAULTS");
    if (list)
        memcpy(faults, list, strnlen(list, sizeof faults - 1));
    loaded = true;
}

bool iol_fault(const char *name)
{
    if (!loaded)
        load();
    for (const char *item = faults; *item; item += *item == ',') {
        size_t length = strcspn(item, ":,");
        if (length == strlen(name) && !memcmp(item, name, length)) {
            unsigned period = 0;
            for (const char *digit = item + length + (item[length] == ':'); *digit >= '0' && *digit <= '9'; digit++)
                period = period * 10 + (*digit - '0');
            return period == 0 || ++calls[item - faults] % period == 0;
        }
        item += strcspn(item, ",");
    }
    return false;
}
