#include "shim/bypass.h"

#include <string.h>

#include "libiol/entry.h"
#include "libiol/fd/admission.h"
#include "libiol/fd/write_behind.h"
#include "libiol/session/session.h"
#include "libiol/writeback/link.h"
#include "shim/async.h"
#include "shim/objects.h"
#include "shim/raw_calls.h"
#include "shim/sandbox.h"

void shim_bypassed(enum iol_counter why)
{
    int saved = errno;
    if (iol_interposing() && iol_session())
        iol_count(why, 1);
    shim_turn_off();
    errno = saved;
}

#ifndef IOL_WRAP

/* Go's runtime exports this wherever it is linked with C, in a program or in a library. */
#define GO_MARK "_cgo_topofstack"
extern IOL_EXPORT __attribute__((weak)) const char go_mark[] __asm__(GO_MARK);

static size_t padded(uint32_t length)
{
    return (length + 3UL) & ~3UL;
}

static bool has_go_note(const char *notes, size_t length)
{
    Elf64_Nhdr note;
    for (size_t at = 0; at + sizeof note + sizeof "Go" <= length;
         at += sizeof note + padded(note.n_namesz) + padded(note.n_descsz)) {
        memcpy(&note, notes + at, sizeof note);
        if (note.n_namesz >= sizeof "Go" && memcmp(notes + at + sizeof note, "Go", sizeof "Go") == 0)
            return true;
    }
    return false;
}

/* A note segment need not be loaded, as when patchelf has moved it. */
static bool is_loaded(const struct dl_phdr_info *object, const Elf64_Phdr *part)
{
    for (const Elf64_Phdr *segment = object->dlpi_phdr; segment < object->dlpi_phdr + object->dlpi_phnum; segment++)
        if (segment->p_type == PT_LOAD && part->p_vaddr >= segment->p_vaddr &&
            part->p_vaddr + part->p_filesz <= segment->p_vaddr + segment->p_memsz)
            return true;
    return false;
}

static struct dl_phdr_info program;

static int keep_first(struct dl_phdr_info *object, size_t size, void *first)
{
    (void)size;
    *(struct dl_phdr_info *)first = (struct dl_phdr_info){
        .dlpi_addr = object->dlpi_addr, .dlpi_phdr = object->dlpi_phdr, .dlpi_phnum = object->dlpi_phnum};
    return 1;
}

/* Go can call C without cgo, and then exports nothing. */
static bool program_is_go(void)
{
    for (const Elf64_Phdr *segment = program.dlpi_phdr; segment < program.dlpi_phdr + program.dlpi_phnum; segment++)
        if (segment->p_type == PT_NOTE && is_loaded(&program, segment) &&
            has_go_note((const char *)(program.dlpi_addr + segment->p_vaddr), segment->p_filesz))
            return true;
    return false;
}

static bool give_up_if_raw_calls(void)
{
    bool found = shim_is_rust_with_raw_calls(&program);
    if (found)
        shim_bypassed(IOL_COUNT_BYPASS_RAW_CALLS);
    else
        iol_admission_veto = NULL;
    return found;
}

/*
 * After the session's own start-up, which counting needs. The search for system calls is slow, and waits for the first
 * admission where it can: until then the kernel has every offset.
 */
__attribute__((constructor(103))) static void examine_program(void)
{
    if (!iol_interposing())
        return;
    dl_iterate_phdr(keep_first, &program);
    if (go_mark || program_is_go())
        shim_bypassed(IOL_COUNT_BYPASS_GO);
    else if (iol_admits_all || iol_write_behind_asked_for || iol_writeback_on())
        give_up_if_raw_calls();
    else
        iol_admission_veto = give_up_if_raw_calls;
}

struct findings {
    unsigned objects, known_objects;
    unsigned long long unloads;
    bool go, other_libc, liburing;
};

static struct shim_symbols symbols_in(const struct dl_phdr_info *object)
{
    for (const Elf64_Phdr *segment = object->dlpi_phdr; segment < object->dlpi_phdr + object->dlpi_phnum; segment++)
        if (segment->p_type == PT_DYNAMIC)
            return shim_symbols_at(object->dlpi_addr, (const Elf64_Dyn *)(object->dlpi_addr + segment->p_vaddr));
    return shim_symbols_at(0, NULL);
}

static bool is_first_libc(uintptr_t base)
{
    for (const struct link_map *object = shim_first_object(); object; object = object->l_next) {
        struct shim_symbols symbols = shim_symbols_of(object);
        if (shim_is_libc(&symbols))
            return symbols.base == base;
    }
    return false;
}

/* New objects join the end of the list, so until one is unloaded a count says which are known. */
static int examine(struct dl_phdr_info *object, size_t size, void *argument)
{
    struct findings *findings = argument;
    (void)size;
    if (object->dlpi_subs != findings->unloads) {
        findings->unloads = object->dlpi_subs;
        findings->known_objects = 0;
    }
    if (findings->objects++ < findings->known_objects)
        return 0;
    struct shim_symbols symbols = symbols_in(object);
    findings->go |= shim_definition(&symbols, GO_MARK) != NULL;
    findings->liburing |= shim_definition(&symbols, "io_uring_submit") != NULL;
    findings->other_libc |= shim_is_libc(&symbols) && !is_first_libc(symbols.base);
    return 0;
}

void shim_examine_new_objects(void)
{
    static IOL_THREAD_LOCAL unsigned known_objects, unloads;
    struct findings findings = {.known_objects = known_objects, .unloads = unloads};
    dl_iterate_phdr(examine, &findings);
    known_objects = findings.objects;
    unloads = (unsigned)findings.unloads;
    if (findings.go || findings.other_libc)
        shim_bypassed(findings.go ? IOL_COUNT_BYPASS_GO : IOL_COUNT_BYPASS_LOADER);
    if (findings.liburing) {
        shim_expect_ring();
        iol_writeback_give_up();
    }
}

#endif
