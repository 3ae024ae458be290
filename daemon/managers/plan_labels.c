#include "daemon/managers/plan_labels.h"

#include <stdlib.h>
#include <string.h>

struct planned_file {
    struct iol_wire_file identity;
    uint32_t label;
};

static int compare(const void *a, const void *b)
{
    return memcmp(a, b, sizeof(struct iol_wire_file));
}

struct planned_file *plan_labels_new(const struct iol_wire_file *files, uint32_t count)
{
    struct planned_file *planned = calloc(count, sizeof *planned);
    if (!planned)
        return NULL;
    for (uint32_t i = 0; i < count; i++)
        planned[i] = (struct planned_file){files[i], i + 1};
    qsort(planned, count, sizeof *planned, compare);
    return planned;
}

uint32_t plan_labels_find(const struct manager *manager, const struct file *file)
{
    struct iol_wire_file wanted = {file->device, file->inode};
    const struct planned_file *found =
        manager->planned ? bsearch(&wanted, manager->planned, manager->planned_count, sizeof *found, compare) : NULL;
    return found ? found->label : 0;
}
