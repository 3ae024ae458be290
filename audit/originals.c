#include "audit/originals.h"

#include <string.h>

#include "libiol/names/loaded_copies.h"

static struct iol_loaded_copies list;

bool originals_add(const char *copy, const char *path, struct file_id original)
{
    return iol_loaded_copy_add(&list, strrchr(copy, '/') + 1, path, original.device, original.inode);
}

void originals_note_followed(void)
{
    list.followed = true;
}

void originals_share(const struct link_map *map)
{
    const struct iol_loaded_copies **shared = (void *)link_map_symbol(map, IOL_LOADED_COPIES_SYMBOL);
    if (shared)
        *shared = &list;
}
