/*
 * The entry points of libiol-audit.so, through which glibc's loader takes the libraries of stable trees from the store.
 * It opens them with calls of its own, which no preloaded library sees. There are no hooks for symbols, which would
 * slow every call between libraries.
 */
#include <string.h>

#include "audit/library.h"
#include "audit/loaded.h"
#include "audit/originals.h"
#include "audit/process.h"
#include "audit/program.h"
#include "audit/static_tls.h"
#include "protocol/activation.h"
#include "protocol/fault.h"

#define HOOK __attribute__((visibility("default")))

/* Before glibc 2.35 and its backports, any auditor sends each lazily bound call through the profiler. */
#define FIRST_FAST_VERSION 2

/* These hooks are the same in 1 and 2, but on AArch64 a loader that has 2 refuses 1. */
#define NEWEST_KNOWN_VERSION 2

static bool is_alone, is_active, has_started;

/* The loader passes these to every constructor. */
__attribute__((constructor)) static void start(int count, char **arguments, char **environment)
{
    (void)count;
    process_start(arguments, environment);
    /* Another auditor, or whoever reads the loader's own account, is to see the files that the program names. */
    const char *auditors = process_variable(AUDIT_VARIABLE);
    is_alone = auditors && !strchr(auditors, ':');
    if (!process_variable("IOL_OFF"))
        iol_job_lead_if_new(environment);
    is_active =
        is_alone && !process_variable("LD_DEBUG") && !process_variable("LD_TRACE_LOADED_OBJECTS") && trees_start();
}

HOOK unsigned la_version(unsigned version)
{
    if (is_alone && (version < FIRST_FAST_VERSION || iol_fault("old-loader")))
        process_restart();
    return version < NEWEST_KNOWN_VERSION ? version : NEWEST_KNOWN_VERSION;
}

HOOK void la_activity(uintptr_t *cookie, unsigned flag)
{
    (void)cookie;
    has_started |= flag == LA_ACT_CONSISTENT;
}

HOOK char *la_objsearch(const char *name, uintptr_t *cookie, unsigned flag)
{
    (void)cookie;
    return (char *)(is_active ? library_choose((char *)name, flag) : name);
}

static void open_program(struct link_map *map)
{
    if (link_map_value(map, DT_AUDIT) || link_map_value(map, DT_DEPAUDIT))
        is_alone = is_active = false;
    loaded_start(map);
    if (is_active)
        program_remap(map);
}

static void open_at_start(struct link_map *map, const uintptr_t *cookie)
{
    if (!map->l_prev)
        open_program(map);
    link_map_study(map, cookie);
    trees_find_shim(map);
    if (is_active)
        originals_share(map);
    if (is_alone && !static_tls_fits(map))
        process_restart();
}

HOOK unsigned la_objopen(struct link_map *map, Lmid_t namespace, uintptr_t *cookie)
{
    library_mapped(map, namespace);
    if (!has_started && namespace == LM_ID_BASE)
        open_at_start(map, cookie);
    return 0;
}

/* A cookie holds its object's map unless we change it. */
HOOK unsigned la_objclose(uintptr_t *cookie)
{
    loaded_remove((const struct link_map *)*cookie);
    return 0;
}
