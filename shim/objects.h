/*
 * The loaded objects and their dynamic symbols, read without the loader's help. Nothing here takes a lock or calls
 * libc, so it works in a signal handler, inside malloc, and while a sanitizer is still replacing libc's functions.
 */
#ifndef SHIM_OBJECTS_H
#define SHIM_OBJECTS_H

#include <link.h>
#include <stdbool.h>
#include <stdint.h>

struct shim_symbols {
    uintptr_t base;
    Elf64_Sym *table;
    const char *names, *soname;
    size_t names_bytes;
    const Elf64_Half *versions;
    const uint32_t *gnu_hash, *plain_hash;
};

/* The list begins with the program. As far as libc it was loaded at the start, and never changes. */
const struct link_map *shim_first_object(void);

/* The object that holds this code; NULL if it is in another namespace. */
const struct link_map *shim_own_object(void);

struct shim_symbols shim_symbols_at(uintptr_t base, const Elf64_Dyn *dynamic);

static inline struct shim_symbols shim_symbols_of(const struct link_map *object)
{
    return shim_symbols_at(object->l_addr, object->l_ld);
}

/* The definitions of a name, one for each version: the first after `previous`, or the very first if that is NULL. */
Elf64_Sym *shim_next_definition(const struct shim_symbols *symbols, const char *name, const Elf64_Sym *previous);

/* The default version, or else an old one; NULL if the object does not define the name. */
Elf64_Sym *shim_definition(const struct shim_symbols *symbols, const char *name);

uint32_t shim_symbol_count(const struct shim_symbols *symbols);
bool shim_imports(const struct shim_symbols *symbols, const char *name);

bool shim_is_libc(const struct shim_symbols *symbols);

/* Before 2.34, glibc kept some functions in libpthread and others. */
bool shim_is_part_of_libc(const struct shim_symbols *symbols);

/* What follows `prefix` in `text`; NULL if it does not begin so. */
const char *shim_after_prefix(const char *text, const char *prefix);
bool shim_same_name(const char *a, const char *b);
const char *shim_base_name(const char *path);

#endif
