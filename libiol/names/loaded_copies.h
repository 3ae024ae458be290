/*
 * The originals of the copies that the audit module has had mapped as code. The module appends to this list, under the
 * loader's lock, and the shim reads it without one. A record never changes, and outlasts its library.
 */
#ifndef LIBIOL_NAMES_LOADED_COPIES_H
#define LIBIOL_NAMES_LOADED_COPIES_H

#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* The shim's pointer to the list, which the module sets. */
#define IOL_LOADED_COPIES_SYMBOL "iol_loaded_copies"

#define IOL_COPY_NAME_LENGTH 16

struct iol_loaded_copy {
    char copy[IOL_COPY_NAME_LENGTH]; /* the last name of its path, without a terminator */
    uint64_t device, inode;
    uint32_t size; /* of the record */
    char path[];   /* canonical */
};

struct iol_loaded_copies {
    atomic_bool followed; /* the daemon follows what the process touches of some original */
    _Atomic size_t length;
    _Alignas(struct iol_loaded_copy) char records[1 << 20];
};

extern const struct iol_loaded_copies *iol_loaded_copies;

/* NULL if the list lacks it. */
const struct iol_loaded_copy *iol_loaded_copy_find(const struct iol_loaded_copies *list, const char *copy_name);

/* False if the list is full. */
bool iol_loaded_copy_add(struct iol_loaded_copies *list, const char *copy_name, const char *path, uint64_t device,
                         uint64_t inode);

#endif
