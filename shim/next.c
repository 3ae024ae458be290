/*
 * Finding the function that an entry point stands in for.
 *
 * That happens at its first call, where glibc's dlsym will not do: it frees the message that the program has just had
 * from dlerror, and waits for a lock that another thread's dlopen holds while constructors run. So the loader's list
 * is read here. The objects as far as libc were loaded with the program, and never change.
 */
#include "shim/next.h"

#include <dlfcn.h>
#include <link.h>

#include "libiol/entry.h"
#include "shim/process.h"

void *shim_next_vfork;
long (*shim_next_syscall)(long number, ...);
void (*shim_next_exit)(int status);

#ifdef IOL_WRAP

bool shim_is_last_before_libc(void)
{
    return true;
}

#else

#define COPY_MARK "iol_interposer"

IOL_EXPORT const char iol_interposer[] = IOL_VERSION;

static void *ask_loader(const char *name)
{
    int saved = errno;
    void *function = dlsym(RTLD_NEXT, name);
    /* A failure must not show in the program's next dlerror. */
    if (!function)
        dlerror();
    errno = saved;
    return function;
}

static bool yield_to_next_copy(void)
{
    void *_Atomic next;
    shim_next_vfork = iol_find_next(&next, "vfork");
    shim_next_syscall = iol_find_next(&next, "syscall");
    shim_next_exit = iol_find_next(&next, "_exit");
    return false;
}

#ifdef __GLIBC__

#define OLD_VERSION 0x8000

struct exports {
    const Elf64_Sym *symbols;
    const char *names;
    const Elf64_Half *versions;
    const uint32_t *gnu_hash, *plain_hash;
};

static struct exports exports_of(const struct link_map *object)
{
    struct exports exports = {0};
    for (const Elf64_Dyn *item = object->l_ld; item && item->d_tag != DT_NULL; item++) {
        /* The loader makes these absolute, unless the section is read-only. */
        const void *address = (void *)(item->d_un.d_ptr + (item->d_un.d_ptr < object->l_addr ? object->l_addr : 0));
        if (item->d_tag == DT_SYMTAB)
            exports.symbols = address;
        else if (item->d_tag == DT_STRTAB)
            exports.names = address;
        else if (item->d_tag == DT_VERSYM)
            exports.versions = address;
        else if (item->d_tag == DT_GNU_HASH)
            exports.gnu_hash = address;
        else if (item->d_tag == DT_HASH)
            exports.plain_hash = address;
    }
    return exports;
}

/* Not strcmp, which a sanitizer may be in the middle of replacing. */
static bool same_name(const char *a, const char *b)
{
    while (*a && *a == *b)
        a++, b++;
    return *a == *b;
}

/* A function that is kept only for old programs has no default version. */
static const Elf64_Sym *better(const struct exports *exports, uint32_t index, const char *name, const Elf64_Sym *best)
{
    const Elf64_Sym *symbol = &exports->symbols[index];
    if (symbol->st_shndx == SHN_UNDEF || !same_name(exports->names + symbol->st_name, name))
        return best;
    return best && exports->versions && exports->versions[index] & OLD_VERSION ? best : symbol;
}

static const Elf64_Sym *find_by_hash(const struct exports *exports, const char *name)
{
    uint32_t hash = 5381, bucket_count = exports->gnu_hash[0], first_hashed = exports->gnu_hash[1];
    for (const char *letter = name; *letter; letter++)
        hash = hash * 33 + (unsigned char)*letter;
    const uint32_t *buckets = exports->gnu_hash + 4 + 2 * (size_t)exports->gnu_hash[2],
                   *chains = buckets + bucket_count;
    const Elf64_Sym *best = NULL;
    for (uint32_t index = bucket_count ? buckets[hash % bucket_count] : 0; index; index++) {
        uint32_t link = chains[index - first_hashed];
        if (link >> 1 == hash >> 1)
            best = better(exports, index, name, best);
        if (link & 1)
            break;
    }
    return best;
}

static const Elf64_Sym *find_in(const struct exports *exports, const char *name)
{
    if (!exports->symbols || !exports->names)
        return NULL;
    if (exports->gnu_hash)
        return find_by_hash(exports, name);
    const Elf64_Sym *best = NULL;
    for (uint32_t index = 1; exports->plain_hash && index < exports->plain_hash[1]; index++)
        best = better(exports, index, name, best);
    return best;
}

static const struct link_map *first_after_us(void)
{
    const struct link_map *object = _r_debug.r_map;
    while (object && object->l_ld != _DYNAMIC)
        object = object->l_next;
    return object ? object->l_next : NULL;
}

static void *find_next(const char *name)
{
    for (const struct link_map *object = first_after_us(); object; object = object->l_next) {
        struct exports exports = exports_of(object);
        const Elf64_Sym *symbol = find_in(&exports, name);
        if (!symbol)
            continue;
        void *address = (void *)(object->l_addr + symbol->st_value);
        return ELF64_ST_TYPE(symbol->st_info) == STT_GNU_IFUNC ? ((void *(*)(void))address)() : address;
    }
    return ask_loader(name);
}

bool shim_is_last_before_libc(void)
{
    for (const struct link_map *object = first_after_us(); object; object = object->l_next) {
        struct exports exports = exports_of(object);
        if (find_in(&exports, COPY_MARK))
            return yield_to_next_copy();
        if (find_in(&exports, "gnu_get_libc_version"))
            return true;
    }
    return false;
}

#else

/* musl's dlsym leaves the last message alone, and its dlopen runs constructors without the lock. */
static void *find_next(const char *name)
{
    return ask_loader(name);
}

bool shim_is_last_before_libc(void)
{
    return ask_loader(COPY_MARK) ? yield_to_next_copy() : true;
}

#endif

void *iol_find_next(void *_Atomic *cache, const char *name)
{
    void *function = find_next(name);
    *cache = function;
    return function;
}

#endif
