#include "audit/link_map.h"

#include <fcntl.h>
#include <string.h>

#include "protocol/sys.h"

#define PUBLIC_WORDS (sizeof(struct link_map) / sizeof(uintptr_t))
#define MOST_WORDS 512

static const struct link_map *sample;

/* In words from the start of a map; 0 if unknown. */
static size_t map_words, headers_at, origin_at, file_id_at;

static uintptr_t *words_of(const struct link_map *map)
{
    return (uintptr_t *)map;
}

/* l_origin comes just before l_map_start and l_map_end, between which the dynamic section lies. */
static size_t find_origin(const struct link_map *map, size_t count)
{
    const uintptr_t *words = words_of(map), dynamic = (uintptr_t)map->l_ld;
    for (size_t i = PUBLIC_WORDS; i + 2 < count; i++)
        if (words[i] && words[i + 1] == map->l_addr && map->l_addr < dynamic && dynamic < words[i + 2])
            return i;
    return 0;
}

/* l_phdr, l_entry and l_phnum follow one another. */
static size_t find_headers(const struct link_map *map, size_t count)
{
    const ElfW(Ehdr) *header = (const ElfW(Ehdr) *)map->l_addr;
    const uintptr_t *words = words_of(map);
    for (size_t i = PUBLIC_WORDS; i + 2 < count; i++)
        if (words[i] == map->l_addr + header->e_phoff && *(const ElfW(Half) *)&words[i + 2] == header->e_phnum)
            return i;
    return 0;
}

void link_map_study(const struct link_map *map, const uintptr_t *cookie)
{
    size_t count = ((uintptr_t)cookie - (uintptr_t)map) / sizeof(uintptr_t);
    /* The loader gives its own map the program's origin when it expands a token in LD_AUDIT. */
    if (sample || map->l_name[0] != '/' || count > MOST_WORDS || link_map_symbol(map, "_rtld_global"))
        return;
    origin_at = find_origin(map, count);
    headers_at = origin_at ? find_headers(map, count) : 0;
    map_words = count;
    if (headers_at)
        sample = map;
}

struct segments link_map_segments(const struct link_map *map)
{
    if (!sample)
        return (struct segments){0};
    const uintptr_t *words = words_of(map) + headers_at;
    return (struct segments){(const ElfW(Phdr) *)words[0], *(const ElfW(Half) *)&words[2]};
}

/* The kernel reads the string first, so that a wrong guess is an error and not a fault. */
static bool origin_is_right(void)
{
    const char *origin = link_map_origin(sample);
    size_t length = strrchr(sample->l_name, '/') - sample->l_name;
    struct stat status;
    return IOL_SYS(newfstatat, AT_FDCWD, origin, &status) == 0 && !strncmp(origin, sample->l_name, length) &&
           !origin[length];
}

static size_t find_file_id(void)
{
    struct stat status = {0};
    const uintptr_t *words = words_of(sample);
    if (IOL_SYS(newfstatat, AT_FDCWD, sample->l_name, &status))
        return 0;
    for (size_t i = origin_at; i + 1 < map_words; i++)
        if (words[i] == status.st_dev && words[i + 1] == status.st_ino)
            return i;
    return 0;
}

bool link_map_understood(void)
{
    static bool tried;
    if (sample && !tried) {
        tried = true;
        file_id_at = origin_is_right() ? find_file_id() : 0;
    }
    return file_id_at;
}

char *link_map_origin(const struct link_map *map)
{
    return (char *)words_of(map)[origin_at];
}

struct file_id *link_map_file_id(const struct link_map *map)
{
    return (struct file_id *)&words_of(map)[file_id_at];
}

uintptr_t link_map_value(const struct link_map *map, ElfW(Sxword) tag)
{
    for (const ElfW(Dyn) *entry = map->l_ld; entry && entry->d_tag != DT_NULL; entry++)
        if (entry->d_tag == tag)
            return entry->d_un.d_val;
    return 0;
}

/* The loader has relocated the entry if the section is writable. */
const void *link_map_address(const struct link_map *map, ElfW(Sxword) tag)
{
    uintptr_t value = link_map_value(map, tag);
    return (const void *)(value && value < map->l_addr ? map->l_addr + value : value);
}

const void *link_map_symbol(const struct link_map *map, const char *name)
{
    const struct {
        uint32_t buckets, first_symbol, filter_words, shift;
        ElfW(Addr) filter[];
    } *table = link_map_address(map, DT_GNU_HASH);
    const ElfW(Sym) *symbols = link_map_address(map, DT_SYMTAB);
    const char *names = link_map_address(map, DT_STRTAB);
    if (!table || !table->buckets || !symbols || !names)
        return NULL;
    uint32_t hash = 5381;
    for (const char *letter = name; *letter; letter++)
        hash = hash * 33 + (unsigned char)*letter;
    const uint32_t *buckets = (const uint32_t *)&table->filter[table->filter_words], *chain = buckets + table->buckets;
    for (uint32_t i = buckets[hash % table->buckets]; i; i = chain[i - table->first_symbol] & 1 ? 0 : i + 1)
        if (symbols[i].st_shndx != SHN_UNDEF && !strcmp(names + symbols[i].st_name, name))
            return (const void *)(map->l_addr + symbols[i].st_value);
    return NULL;
}
