/*
 * Finding the function that an entry point stands in for.
 *
 * That happens at its first call, where glibc's dlsym will not do: it frees the message that the program has just had
 * from dlerror, and waits for a lock that another thread's dlopen holds while constructors run. So the loader's list
 * is read here.
 */
#include "shim/next.h"

#include <string.h>

#include "libiol/entry.h"
#include "shim/absent.h"
#include "shim/objects.h"
#include "shim/process.h"
#include "shim/route.h"

void *shim_next_vfork;
long (*shim_next_syscall)(long number, ...);
void (*shim_next_exit)(int status);

bool shim_is_preloadable(const char *path)
{
    return path && shim_same_name(shim_base_name(path), SHIM_FILE_NAME);
}

#ifdef IOL_WRAP

bool shim_is_last_before_libc(void)
{
    return true;
}

void shim_yield_to_next(void)
{
}

#else

#define COPY_MARK "iol_interposer"
#define LONGEST_NAME 40

IOL_EXPORT const char iol_interposer[] = IOL_VERSION;

void shim_yield_to_next(void)
{
    void *_Atomic next;
    shim_next_vfork = iol_find_next(&next, "vfork");
    shim_next_syscall = iol_find_next(&next, "syscall");
    shim_next_exit = iol_find_next(&next, "_exit");
}

static const struct link_map *first_after_us(void)
{
    const struct link_map *own = shim_own_object();
    return own ? own->l_next : NULL;
}

bool shim_is_last_before_libc(void)
{
    for (const struct link_map *object = first_after_us(); object; object = object->l_next) {
        struct shim_symbols symbols = shim_symbols_of(object);
        if (shim_definition(&symbols, COPY_MARK)) {
            shim_yield_to_next();
            return false;
        }
        if (shim_is_libc(&symbols))
            return true;
    }
    return false;
}

static void *find_from(const struct link_map *object, const char *name, bool only_in_libc)
{
    for (; object; object = object->l_next) {
        struct shim_symbols symbols = shim_symbols_of(object);
        const Elf64_Sym *symbol = shim_definition(&symbols, name);
        uintptr_t value = symbol ? __atomic_load_n(&symbol->st_value, __ATOMIC_ACQUIRE) : 0;
        if (!value || (only_in_libc && !shim_is_part_of_libc(&symbols)))
            continue;
        void *address = (void *)(symbols.base + value);
        return ELF64_ST_TYPE(symbol->st_info) == STT_GNU_IFUNC ? ((void *(*)(void))address)() : shim_unrouted(address);
    }
    return NULL;
}

/* A copy of this code that a plug-in has brought comes after libc. */
static void *find_next(const char *name)
{
    void *function = find_from(first_after_us(), name, false);
    return function ? function : find_from(shim_first_object(), name, true);
}

/* Offsets have 64 bits in any case, so open64 is open and preadv64v2 is preadv2. musl 1.2.4 dropped such names. */
static void drop_large_file_mark(char plain[LONGEST_NAME], const char *name)
{
    size_t length = 0;
    while (*name && length < LONGEST_NAME - 1) {
        const char *rest = shim_after_prefix(name, "64v");
        rest = rest ? rest : shim_after_prefix(name, "64");
        if (rest)
            name = rest;
        else
            plain[length++] = *name++;
    }
    plain[length] = '\0';
}

static void *find_substitute(const char *name)
{
    char plain[LONGEST_NAME];
    drop_large_file_mark(plain, name);
    void *function = find_next(plain);
    return function ? function : shim_stand_in(plain);
}

static bool names_version(const void *caller, const char *version)
{
    const struct link_map *nearest = shim_first_object();
    for (const struct link_map *object = nearest; object; object = object->l_next)
        if ((uintptr_t)caller - object->l_addr < (uintptr_t)caller - nearest->l_addr)
            nearest = object;
    struct shim_symbols symbols = nearest ? shim_symbols_of(nearest) : (struct shim_symbols){0};
    return symbols.names && memmem(symbols.names, symbols.names_bytes, version, strlen(version) + 1);
}

void *shim_version_for(const void *caller, const char *name, const char *since, void *newest)
{
    for (const struct link_map *object = first_after_us(); object; object = object->l_next) {
        struct shim_symbols symbols = shim_symbols_of(object);
        const Elf64_Sym *usual = shim_definition(&symbols, name), *first = shim_next_definition(&symbols, name, NULL);
        const Elf64_Sym *old = first && first == usual ? shim_next_definition(&symbols, name, first) : first;
        if (usual)
            return old && !names_version(caller, since) ? shim_unrouted((void *)(symbols.base + old->st_value))
                                                        : newest;
    }
    return newest;
}

void *iol_find_next(void *_Atomic *cache, const char *name)
{
    void *function = find_next(name);
    if (!function)
        function = find_substitute(name);
    *cache = function;
    return function;
}

#endif
