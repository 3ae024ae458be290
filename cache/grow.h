/* Arrays that double. */
#ifndef CACHE_GROW_H
#define CACHE_GROW_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* `array` is the address of the array's pointer. New elements are zero. */
bool grow_array(void *array, uint32_t *capacity, uint32_t index, size_t element_size);

/* Makes array[index] exist. False when memory runs out. */
#define GROW(array, capacity, index) ((index) < (capacity) || grow_array(&(array), &(capacity), index, sizeof *(array)))

#endif
