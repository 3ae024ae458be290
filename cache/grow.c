#include "cache/grow.h"

#include <stdlib.h>
#include <string.h>

bool grow_array(void *array, uint32_t *capacity, uint32_t index, size_t element_size)
{
    if (index >= UINT32_MAX / 2)
        return false;
    uint32_t wanted = 2 * index + 1;
    char *elements;
    memcpy(&elements, array, sizeof elements);
    elements = reallocarray(elements, wanted, element_size);
    if (!elements)
        return false;
    memset(elements + *capacity * element_size, 0, (wanted - *capacity) * element_size);
    memcpy(array, &elements, sizeof elements);
    *capacity = wanted;
    return true;
}
