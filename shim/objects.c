#include "shim/objects.h"

#include <stddef.h>

#ifndef IOL_WRAP

#define OLD_VERSION 0x8000

#ifdef __GLIBC__
#define LOADER_STATE (&_r_debug)
#define LIBC_MARK "gnu_get_libc_version"
#else
extern __attribute__((visibility("default"))) struct r_debug *_dl_debug_addr;
extern Elf64_Dyn _DYNAMIC[];
#define LOADER_STATE _dl_debug_addr
#define LIBC_MARK "_dl_debug_addr"
#endif

const struct link_map *shim_first_object(void)
{
    return LOADER_STATE->r_map;
}

const struct link_map *shim_own_object(void)
{
    const struct link_map *object = shim_first_object();
    while (object && object->l_ld != _DYNAMIC)
        object = object->l_next;
    return object;
}

struct shim_symbols shim_symbols_at(uintptr_t base, const Elf64_Dyn *dynamic)
{
    struct shim_symbols symbols = {.base = base};
    size_t soname = 0;
    for (const Elf64_Dyn *item = dynamic; item && item->d_tag != DT_NULL; item++) {
        /* glibc makes these absolute, unless the section is read-only. */
        void *address = (void *)(item->d_un.d_ptr + (item->d_un.d_ptr < base ? base : 0));
        if (item->d_tag == DT_SYMTAB)
            symbols.table = address;
        else if (item->d_tag == DT_STRTAB)
            symbols.names = address;
        else if (item->d_tag == DT_STRSZ)
            symbols.names_bytes = item->d_un.d_val;
        else if (item->d_tag == DT_VERSYM)
            symbols.versions = address;
        else if (item->d_tag == DT_GNU_HASH)
            symbols.gnu_hash = address;
        else if (item->d_tag == DT_HASH)
            symbols.plain_hash = address;
        else if (item->d_tag == DT_SONAME)
            soname = item->d_un.d_val;
    }
    symbols.soname = symbols.names ? symbols.names + soname : "";
    if (!symbols.table || !symbols.names)
        symbols.gnu_hash = symbols.plain_hash = NULL;
    return symbols;
}

/* A GNU hash table has a header of four words, a Bloom filter, the buckets, and a word for each hashed symbol. */
struct hash_table {
    uint32_t bucket_count, first_hashed;
    const uint32_t *buckets, *chains;
};

static struct hash_table hash_table_at(const uint32_t *header)
{
    const uint32_t *buckets = header + 4 + 2 * (size_t)header[2];
    return (struct hash_table){header[0], header[1], buckets, buckets + header[0]};
}

static bool defines(const struct shim_symbols *symbols, uint32_t index, const char *name)
{
    const Elf64_Sym *symbol = &symbols->table[index];
    return symbol->st_shndx != SHN_UNDEF && shim_same_name(symbols->names + symbol->st_name, name);
}

static Elf64_Sym *find_by_hash(const struct shim_symbols *symbols, const char *name, uint32_t from)
{
    struct hash_table table = hash_table_at(symbols->gnu_hash);
    uint32_t hash = 5381;
    for (const char *letter = name; *letter; letter++)
        hash = hash * 33 + (unsigned char)*letter;
    for (uint32_t index = table.bucket_count ? table.buckets[hash % table.bucket_count] : 0; index; index++) {
        uint32_t link = table.chains[index - table.first_hashed];
        if (index >= from && link >> 1 == hash >> 1 && defines(symbols, index, name))
            return &symbols->table[index];
        if (link & 1)
            break;
    }
    return NULL;
}

Elf64_Sym *shim_next_definition(const struct shim_symbols *symbols, const char *name, const Elf64_Sym *previous)
{
    uint32_t from = previous ? (uint32_t)(previous - symbols->table) + 1 : 1;
    if (symbols->gnu_hash)
        return find_by_hash(symbols, name, from);
    for (uint32_t index = from; symbols->plain_hash && index < symbols->plain_hash[1]; index++)
        if (defines(symbols, index, name))
            return &symbols->table[index];
    return NULL;
}

Elf64_Sym *shim_definition(const struct shim_symbols *symbols, const char *name)
{
    Elf64_Sym *symbol = shim_next_definition(symbols, name, NULL);
    while (symbol && symbols->versions && symbols->versions[symbol - symbols->table] & OLD_VERSION) {
        Elf64_Sym *other = shim_next_definition(symbols, name, symbol);
        if (!other)
            break;
        symbol = other;
    }
    return symbol;
}

uint32_t shim_symbol_count(const struct shim_symbols *symbols)
{
    if (!symbols->gnu_hash)
        return symbols->plain_hash ? symbols->plain_hash[1] : 0;
    struct hash_table table = hash_table_at(symbols->gnu_hash);
    uint32_t last = 0;
    for (uint32_t bucket = 0; bucket < table.bucket_count; bucket++)
        last = table.buckets[bucket] > last ? table.buckets[bucket] : last;
    if (!last)
        return table.first_hashed;
    while (!(table.chains[last - table.first_hashed] & 1))
        last++;
    return last + 1;
}

bool shim_imports(const struct shim_symbols *symbols, const char *name)
{
    uint32_t count = symbols->gnu_hash ? symbols->gnu_hash[1] : shim_symbol_count(symbols);
    for (uint32_t index = 1; index < count; index++) {
        const Elf64_Sym *symbol = &symbols->table[index];
        if (symbol->st_shndx == SHN_UNDEF && shim_same_name(symbols->names + symbol->st_name, name))
            return true;
    }
    return false;
}

bool shim_is_libc(const struct shim_symbols *symbols)
{
    return shim_definition(symbols, LIBC_MARK);
}

bool shim_is_part_of_libc(const struct shim_symbols *symbols)
{
    static const char parts[][16] = {"libpthread.so.0", "libdl.so.2", "librt.so.1", "libutil.so.1"};
    for (size_t i = 0; i < sizeof parts / sizeof *parts; i++)
        if (shim_same_name(symbols->soname, parts[i]))
            return true;
    return shim_is_libc(symbols);
}

#endif

const char *shim_after_prefix(const char *text, const char *prefix)
{
    while (*prefix && *text == *prefix)
        text++, prefix++;
    return *prefix ? NULL : text;
}

bool shim_same_name(const char *a, const char *b)
{
    const char *rest = shim_after_prefix(a, b);
    return rest && !*rest;
}

const char *shim_base_name(const char *path)
{
    const char *name = path;
    for (; *path; path++)
        if (*path == '/')
            name = path + 1;
    return name;
}
