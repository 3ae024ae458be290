#include "daemon/stable/glances.h"

#include <string.h>

#include "daemon/stable/copies.h"

#define COUNTS 256
#define GLANCES_IN_A_ROW 3

static struct count {
    uint64_t key;
    uint32_t glances;
} counts[COUNTS];

static struct count *count_for(int64_t job_began_ns, uint32_t index)
{
    const struct iol_name *entry = table_at(index);
    const char *name = iol_heap_at(names, entry->name), *dot = memrchr(name, '.', entry->name_length);
    /* Numbered files, as slice.0001, are of one kind. */
    bool has_extension = dot && dot + 1 < name + entry->name_length && (dot[1] < '0' || dot[1] > '9');
    uint64_t key = store_hash(dot, has_extension ? name + entry->name_length - dot : 0, job_began_ns);
    if (counts[key % COUNTS].key != key)
        counts[key % COUNTS] = (struct count){.key = key};
    return &counts[key % COUNTS];
}

void glances_note(int64_t job_began_ns, uint32_t index, bool read_little)
{
    struct count *count = count_for(job_began_ns, index);
    count->glances = read_little ? count->glances + 1 : 0;
}

bool glances_expected(int64_t job_began_ns, uint32_t index)
{
    return iol_glance_would_save(table_at(index)->attributes.size) &&
           count_for(job_began_ns, index)->glances >= GLANCES_IN_A_ROW && !copies_stored(index);
}
