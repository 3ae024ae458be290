#include "audit/static_tls.h"

#include <string.h>

#include "audit/link_map.h"

#if defined(__x86_64__)
#define INITIAL_EXEC R_X86_64_TPOFF64
#elif defined(__aarch64__)
#define INITIAL_EXEC R_AARCH64_TLS_TPREL
#endif

/* glibc adds 288 bytes to its reserve of 1,664 for an auditor. This also leaves room for libgomp and the like. */
#define SPARE_BYTES 512

static size_t static_bytes, all_bytes;

/* Some object needs another's variable at a fixed offset, and we do not find out whose. */
static bool any_may_be_static;

/* libc's variables are static anyway, and the two that libstdc++ exports for std::call_once are small. */
static bool is_harmless(const char *variable)
{
    return !strcmp(variable, "errno") || !strcmp(variable, "__h_errno") || !strcmp(variable, "__resp") ||
           !strncmp(variable, "__libc_", strlen("__libc_")) || !strncmp(variable, "_ZSt", strlen("_ZSt"));
}

/* Only relocations tell: DF_STATIC_TLS is set neither in programs nor on every architecture. */
static bool needs_own_static(const struct link_map *map)
{
    const ElfW(Rela) *relocations = link_map_address(map, DT_RELA);
    const ElfW(Sym) *symbols = link_map_address(map, DT_SYMTAB);
    const char *names = link_map_address(map, DT_STRTAB);
    size_t count = relocations && symbols && names ? link_map_value(map, DT_RELASZ) / sizeof *relocations : 0;
    bool needs = false;
    for (size_t i = link_map_value(map, DT_RELACOUNT); i < count; i++) {
        if (ELF64_R_TYPE(relocations[i].r_info) != INITIAL_EXEC)
            continue;
        const ElfW(Sym) *symbol = &symbols[ELF64_R_SYM(relocations[i].r_info)];
        if (symbol == symbols || symbol->st_shndx != SHN_UNDEF)
            needs = true;
        else if (!is_harmless(names + symbol->st_name))
            any_may_be_static = true;
    }
    return needs;
}

static size_t tls_bytes(const struct link_map *map)
{
    struct segments segments = link_map_segments(map);
    for (size_t i = 0; i < segments.count; i++)
        if (segments.headers[i].p_type == PT_TLS)
            return segments.headers[i].p_memsz + segments.headers[i].p_align;
    return 0;
}

bool static_tls_fits(const struct link_map *map)
{
    /* The program's own variables were counted in time. */
    size_t bytes = map->l_prev ? tls_bytes(map) : 0;
    all_bytes += bytes;
    if (needs_own_static(map))
        static_bytes += bytes;
    return (any_may_be_static ? all_bytes : static_bytes) <= SPARE_BYTES;
}
