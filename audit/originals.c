#include "audit/originals.h"

#include <string.h>

#include "libiol/names/loaded_copies.h"

static struct iol_loaded_copies list;

bool originals_add(const struct answer *answer, struct file_id original)
{
    return iol_loaded_copy_add(&list, strrchr(answer->paths.copy, '/') + 1, answer->paths.original, original.device,
                               original.inode);
}

void originals_share(const struct link_map *map)
{
    const struct iol_loaded_copies **shared = (void *)link_map_symbol(map, IOL_LOADED_COPIES_SYMBOL);
    if (shared)
        *shared = &list;
}
