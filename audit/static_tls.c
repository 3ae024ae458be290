#include "audit/static_tls.h"

#include <string.h>

#include "audit/link_map.h"
#include "audit/process.h"
#include "protocol/sys.h"

#if defined(__x86_64__)
#define INITIAL_EXEC R_X86_64_TPOFF64
#define LARGEST_ALIGNMENT 64
#define MOST_ADDED_BYTES (256 << 10)
#elif defined(__aarch64__)
#define INITIAL_EXEC R_AARCH64_TLS_TPREL
#define LARGEST_ALIGNMENT 16
/* Here every library that is loaded later would take from the larger reserve, and leave none for those that must. */
#define MOST_ADDED_BYTES 0
#endif

/* glibc adds 288 bytes to its reserve of 1,664 for an auditor. This also leaves room for libgomp and the like. */
#define SPARE_BYTES 512

/* For the libraries that have yet to be seen, so that one restart is usually enough. */
#define SLACK_BYTES 4096

/* The tunable is followed by one that glibc does not know and passes over, by which we know ours from the user's. */
#define TUNABLES "GLIBC_TUNABLES"
#define RESERVE "glibc.rtld.optional_static_tls="
#define SIGNATURE ":iol.added=1"
#define DEFAULT_RESERVE 512
#define LONGEST_TUNABLES 1024

static size_t static_bytes, all_bytes, added_bytes;
static bool is_misaligned;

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

static const ElfW(Phdr) * tls_segment(const struct link_map *map)
{
    struct segments segments = link_map_segments(map);
    for (size_t i = 0; i < segments.count; i++)
        if (segments.headers[i].p_type == PT_TLS)
            return &segments.headers[i];
    return NULL;
}

static char *find(char *text, const char *wanted)
{
    for (; text && *text; text++)
        if (!strncmp(text, wanted, strlen(wanted)))
            return text;
    return NULL;
}

/* The loader has read the tunable by now. The program's children are not to have it. */
static void take_own_tunable(void)
{
    char *tunables = process_variable(TUNABLES), *ours = find(tunables, SIGNATURE) ? find(tunables, RESERVE) : NULL;
    if (!ours)
        return;
    size_t reserve = 0;
    for (const char *digit = ours + strlen(RESERVE); *digit >= '0' && *digit <= '9'; digit++)
        reserve = reserve * 10 + (*digit - '0');
    added_bytes = reserve > DEFAULT_RESERVE ? reserve - DEFAULT_RESERVE : 0;
    *(ours > tunables ? ours - 1 : ours) = '\0';
}

/* A newer glibc ignores the whole list if any of it is not NAME=VALUE. */
static bool can_extend(char *tunables)
{
    for (const char *item = tunables; *item; item += *item == ':') {
        const char *equals = item + strcspn(item, "=:");
        item = equals + (*equals == '=');
        item += strcspn(item, "=:");
        if (*equals != '=' || *item == '=' || (*item && !item[1]))
            return false;
    }
    return strlen(tunables) < LONGEST_TUNABLES && !find(tunables, RESERVE);
}

static void restart_with_reserve(size_t bytes)
{
    char entry[LONGEST_TUNABLES + 128], *users = process_variable(TUNABLES) ?: "";
    if (is_misaligned || bytes > MOST_ADDED_BYTES || !can_extend(users))
        return;
    char *end = stpcpy(stpcpy(stpcpy(entry, TUNABLES "="), users), *users ? ":" RESERVE : RESERVE);
    stpcpy(iol_append_number(end, DEFAULT_RESERVE + bytes), SIGNATURE);
    process_restart_with(TUNABLES, entry);
}

bool static_tls_fits(const struct link_map *map)
{
    if (!map->l_prev)
        take_own_tunable();
    /* The program's own variables were counted in time. */
    const ElfW(Phdr) *segment = map->l_prev ? tls_segment(map) : NULL;
    size_t bytes = segment ? segment->p_memsz + segment->p_align : 0;
    bool is_static = needs_own_static(map);
    all_bytes += bytes;
    static_bytes += is_static ? bytes : 0;
    is_misaligned |= segment && segment->p_align > LARGEST_ALIGNMENT && (is_static || any_may_be_static);
    size_t needed = any_may_be_static ? all_bytes : static_bytes;
    if (needed <= SPARE_BYTES + added_bytes && !is_misaligned)
        return true;
    restart_with_reserve(needed + SLACK_BYTES);
    return false;
}
