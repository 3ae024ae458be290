#include "daemon/requests/problems.h"

#include <stdlib.h>
#include <string.h>

#include "common/store_place.h"
#include "daemon/base/mount_table.h"
#include "daemon/base/problems.h"
#include "daemon/store/slot.h"
#include "daemon/store/state.h"

static void add_store(json_t *list, const char *why_none)
{
    const struct store_slot *slot = store_state_slot();
    if (why_none && *why_none)
        problems_add(list, PROBLEM_NO_STORE, NULL, why_none);
    if (slot && store_place_is_refused(mount_table))
        problems_add(list, PROBLEM_SHARED_STORE, getenv("IOL_STORE"), NULL);
    if (slot && !slot->executable)
        problems_add(list, PROBLEM_NOEXEC_STORE, slot->path, NULL);
    if (slot && slot->in_memory)
        problems_add(list, PROBLEM_MEMORY_STORE, slot->path, NULL);
}

void problems_report(json_t *status)
{
    json_t *list = problems_recent();
    for (uint32_t i = 0; i < mount_table->count; i++)
        if (mount_table_is_hung(&mount_table->items[i]))
            problems_add(list, PROBLEM_HUNG_MOUNT, mount_table->items[i].point, NULL);
    if (lane_lacked_threads())
        problems_add(list, PROBLEM_FEW_THREADS, NULL, NULL);
    add_store(list, json_string_value(json_object_get(status, "store_problem")));
    json_object_set_new(status, "problems", list);
}
