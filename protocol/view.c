#include "protocol/view.h"

#include <string.h>

enum iol_region iol_view_region(const struct iol_foreign_view *view, const char *path)
{
    enum iol_region found = IOL_REGION_OTHER;
    const char *end = view->regions + sizeof view->regions - 1;
    for (const char *region = view->regions; region < end && *region;) {
        const char *top = region + 1;
        size_t length = strlen(top);
        if (length == 1 || (!strncmp(path, top, length) && (path[length] == '/' || !path[length])))
            found = (enum iol_region)region[0];
        region = top + length + 1;
    }
    return found;
}

uint32_t iol_id_inside(const struct iol_id_map *map, uint32_t outside)
{
    for (int i = 0; i < IOL_ID_RANGES; i++)
        if (outside - map->ranges[i].outside < map->ranges[i].count)
            return map->ranges[i].inside + (outside - map->ranges[i].outside);
    return map->unmapped;
}
