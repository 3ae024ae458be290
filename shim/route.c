/*
 * dlsym on a handle, RTLD_NEXT in a later library and RTLD_DEEPBIND all search libc without searching the shim. They
 * have libc's symbol table in common, so the value there is replaced by the entry point's. The loader then does the
 * rest as ever: scopes, versions and errors. Only a process that makes such a lookup pays for it.
 */
#include "shim/route.h"

#include <sys/auxv.h>
#include <sys/mman.h>

#include "libiol/entry.h"
#include "protocol/sys.h"
#include "shim/objects.h"

#ifndef IOL_WRAP

#define MAX_ROUTES 1024
#define MAX_YIELDS 100000

extern __attribute__((visibility("hidden"))) const char __start_iol_entries[], __stop_iol_entries[];

/* Guarded by `editing`, except that routes below `route_count` never change. */
static struct {
    void *entry, *original;
} routes[MAX_ROUTES];
static _Atomic unsigned route_count;
static atomic_bool editing, all_routed;

/* The segment that is writable for the moment. */
struct edit {
    uintptr_t start, end;
    int protection;
};

/* The wait is bounded, since the holder may be a thread that a fork left behind. */
static bool begin_editing(void)
{
    for (int yields = 0; atomic_exchange(&editing, true); yields++) {
        if (yields == MAX_YIELDS)
            return false;
        IOL_SYS(sched_yield, 0);
    }
    return true;
}

static void protect_again(struct edit *edit)
{
    if (edit->start)
        IOL_SYS(mprotect, edit->start, edit->end - edit->start, edit->protection);
    *edit = (struct edit){0};
}

static void end_editing(struct edit *edit)
{
    protect_again(edit);
    editing = false;
}

/* A shared library begins with its ELF header. */
static struct edit segment_with(uintptr_t base, uintptr_t address)
{
    const Elf64_Ehdr *header = (const Elf64_Ehdr *)base;
    const Elf64_Phdr *segments = (const Elf64_Phdr *)(base + header->e_phoff);
    for (const Elf64_Phdr *segment = segments; segment < segments + header->e_phnum; segment++) {
        uintptr_t start = base + segment->p_vaddr;
        if (segment->p_type == PT_LOAD && address - start < segment->p_memsz && !(segment->p_flags & PF_W))
            return (struct edit){start & -getauxval(AT_PAGESZ), start + segment->p_memsz,
                                 PROT_READ | (segment->p_flags & PF_X ? PROT_EXEC : 0)};
    }
    return (struct edit){0};
}

static bool make_writable(struct edit *edit, const struct shim_symbols *symbols)
{
    uintptr_t table = (uintptr_t)symbols->table;
    if (table >= edit->start && table < edit->end)
        return true;
    protect_again(edit);
    struct edit next = symbols->base ? segment_with(symbols->base, table) : (struct edit){0};
    if (!next.start || IOL_SYS(mprotect, next.start, next.end - next.start, next.protection | PROT_WRITE) < 0)
        return false;
    *edit = next;
    return true;
}

static char *address_of(const struct shim_symbols *symbols, const Elf64_Sym *symbol)
{
    return symbol ? (char *)(symbols->base + symbol->st_value) : NULL;
}

/* Linked into a program, this code shares a symbol table with functions that are not its own. */
static bool is_entry(const char *address)
{
    return address >= __start_iol_entries && address < __stop_iol_entries;
}

static char *entry_point(const char *name)
{
    const struct link_map *own = shim_own_object();
    struct shim_symbols symbols = own ? shim_symbols_of(own) : (struct shim_symbols){0};
    char *address = address_of(&symbols, shim_definition(&symbols, name));
    return is_entry(address) ? address : NULL;
}

bool shim_is_entry_point(const char *name)
{
    return entry_point(name);
}

void *shim_unrouted(void *address)
{
    for (unsigned i = is_entry(address) ? route_count : 0; i > 0; i--)
        if (routes[i - 1].entry == address)
            return routes[i - 1].original;
    return address;
}

/* The original is on record before the first symbol changes, since the entry point may not have looked it up yet. */
static bool remember(void *entry, void *original)
{
    if (shim_unrouted(entry) != entry)
        return true;
    if (route_count == MAX_ROUTES)
        return false;
    routes[route_count].entry = entry;
    routes[route_count].original = original;
    route_count++;
    return true;
}

static bool redirect(struct edit *edit, const struct shim_symbols *library, const char *name, char *entry)
{
    Elf64_Sym *symbol = shim_definition(library, name);
    if (address_of(library, symbol) == entry)
        return true;
    if (ELF64_ST_TYPE(symbol->st_info) == STT_GNU_IFUNC || !remember(entry, address_of(library, symbol)) ||
        !make_writable(edit, library))
        return false;
    for (symbol = NULL; (symbol = shim_next_definition(library, name, symbol));)
        __atomic_store_n(&symbol->st_value, (uintptr_t)entry - library->base, __ATOMIC_RELEASE);
    return true;
}

/*
 * With an interposer between, libc's symbol must stay: that library may find its own next function by it. The search
 * goes past libc only where that comes in parts, as it does if it lacks dlopen.
 */
static enum shim_route route(struct edit *edit, const char *name, char *entry)
{
    bool past_libc = false;
    for (const struct link_map *object = shim_own_object()->l_next; object; object = object->l_next) {
        struct shim_symbols symbols = shim_symbols_of(object);
        if (shim_definition(&symbols, name)) {
            bool is_libcs = shim_is_part_of_libc(&symbols);
            if (!is_libcs && !past_libc)
                return SHIM_INTERPOSED;
            if (is_libcs && !redirect(edit, &symbols, name, entry))
                return SHIM_UNROUTABLE;
        }
        if (!shim_is_libc(&symbols))
            continue;
        if (shim_definition(&symbols, "dlopen"))
            break;
        past_libc = true;
    }
    return SHIM_ROUTED;
}

enum shim_route shim_route(const char *name)
{
    char *entry = all_routed ? NULL : entry_point(name);
    struct edit edit = {0};
    if (!entry)
        return SHIM_ROUTED;
    if (!begin_editing())
        return SHIM_UNROUTABLE;
    enum shim_route result = route(&edit, name, entry);
    end_editing(&edit);
    return result;
}

enum shim_route shim_route_all(void)
{
    const struct link_map *own = shim_own_object();
    if (all_routed || !own)
        return SHIM_ROUTED;
    if (!begin_editing())
        return SHIM_UNROUTABLE;
    struct shim_symbols symbols = shim_symbols_of(own);
    struct edit edit = {0};
    enum shim_route result = SHIM_ROUTED;
    for (uint32_t index = 1, count = shim_symbol_count(&symbols); index < count && result == SHIM_ROUTED; index++) {
        const Elf64_Sym *symbol = &symbols.table[index];
        if (ELF64_ST_TYPE(symbol->st_info) == STT_FUNC && is_entry(address_of(&symbols, symbol)))
            result = route(&edit, symbols.names + symbol->st_name, address_of(&symbols, symbol));
    }
    all_routed = result == SHIM_ROUTED;
    end_editing(&edit);
    return result;
}

static bool is_defined_after(const struct link_map *own, const char *name)
{
    for (const struct link_map *object = own->l_next; object; object = object->l_next) {
        struct shim_symbols symbols = shim_symbols_of(object);
        if (shim_definition(&symbols, name))
            return true;
    }
    return false;
}

/* Both loaders pass over a symbol whose value is zero. */
void shim_hide_if_absent(const char *name)
{
    const struct link_map *own = shim_own_object();
    if (!entry_point(name) || is_defined_after(own, name) || !begin_editing())
        return;
    struct shim_symbols symbols = shim_symbols_of(own);
    struct edit edit = {0};
    if (make_writable(&edit, &symbols))
        __atomic_store_n(&shim_definition(&symbols, name)->st_value, 0, __ATOMIC_RELEASE);
    end_editing(&edit);
}

#endif
