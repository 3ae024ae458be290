/*
 * Rust's standard library calls libc, but crates such as rustix make system calls inline, on the same descriptors.
 * Searching a program's code costs a read of all of it, so only Rust programs are searched.
 */
#include "shim/raw_calls.h"

#include <string.h>

#include "shim/objects.h"

#ifndef IOL_WRAP

/* Stripping leaves the imports: the runtime's guard against stack overflow, with its error texts or backtraces. */
static bool is_rust(void)
{
    struct shim_symbols symbols = shim_symbols_of(shim_first_object());
    return shim_imports(&symbols, "pthread_getattr_np") && shim_imports(&symbols, "sigaltstack") &&
           (shim_imports(&symbols, "__xpg_strerror_r") || shim_imports(&symbols, "_Unwind_Backtrace"));
}

#if defined(__x86_64__)

#define BYTES_BEFORE 3
#define BYTES_AFTER 4

/* A call, a jump, or an operand that is relative to the next instruction: each is followed by 32 bits of distance. */
static bool takes_distance(const unsigned char *last)
{
    return *last == 0xe8 || *last == 0xe9 || (*last & 0xc7) == 0x05 || (last[-1] == 0x0f && (*last & 0xf0) == 0x80);
}

/*
 * Instructions cannot be told from their operands without decoding them all, so the usual accidents are ruled out: the
 * two bytes as the middle or the low half of a small 32-bit number. Any that is left only costs the program its hits.
 */
static bool is_instruction(const unsigned char *at)
{
    if (at[2] == 0x00 || (at[2] == 0xff && at[3] == 0xff))
        return false;
    return !(takes_distance(at - 1) && (at[3] == 0x00 || at[3] == 0xff));
}

static bool has_system_call(const unsigned char *code, size_t length)
{
    if (length <= BYTES_BEFORE + BYTES_AFTER)
        return false;
    const unsigned char *end = code + length - BYTES_AFTER;
    for (const unsigned char *at = code + BYTES_BEFORE; (at = memchr(at, 0x05, end - at)); at++)
        if (at[-1] == 0x0f && is_instruction(at - 1))
            return true;
    return false;
}

#elif defined(__aarch64__)

#define SUPERVISOR_CALL 0xd4000001

static bool has_system_call(const unsigned char *code, size_t length)
{
    for (size_t at = 0; at + sizeof(uint32_t) <= length; at += sizeof(uint32_t))
        if (*(const uint32_t *)(code + at) == SUPERVISOR_CALL)
            return true;
    return false;
}

#endif

bool shim_is_rust_with_raw_calls(const struct dl_phdr_info *program)
{
    if (!is_rust())
        return false;
    for (const Elf64_Phdr *segment = program->dlpi_phdr; segment < program->dlpi_phdr + program->dlpi_phnum; segment++)
        if (segment->p_type == PT_LOAD && segment->p_flags & PF_X && segment->p_flags & PF_R &&
            has_system_call((const unsigned char *)(program->dlpi_addr + segment->p_vaddr), segment->p_filesz))
            return true;
    return false;
}

#endif
