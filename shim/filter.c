#include "shim/filter.h"

#include <stddef.h>
#include <stdint.h>
#include <sys/syscall.h>

#include "libiol/pointer.h"

/* Classic BPF and seccomp's use of it. musl has no kernel headers. */
#define CLASS_MASK 0x07
#define CLASS_LOAD 0x00
#define CLASS_ARITHMETIC 0x04
#define CLASS_JUMP 0x05
#define CLASS_RETURN 0x06
#define CLASS_TRANSFER 0x07

#define LOAD_FIELD 0x20
#define DIVIDE_BY_INDEX 0x3c /* ends the filter with a kill if the index is 0 */
#define JUMP_ALWAYS 0x05
#define JUMP_IF_EQUAL 0x15
#define JUMP_IF_GREATER 0x25
#define JUMP_IF_AT_LEAST 0x35
#define JUMP_IF_ANY_BIT 0x45
#define RETURN_CONSTANT 0x06

#define FIELD_NUMBER 0
#define FIELD_PROCESSOR 4
#define ACTION_MASK 0xffff0000U
#define ACTION_ALLOW 0x7fff0000U
#define ACTION_ERROR 0x00050000U

#if defined(__x86_64__)
#define THIS_PROCESSOR 0xc000003eU
#elif defined(__aarch64__)
#define THIS_PROCESSOR 0xc00000b7U
#endif

/* A filter that is harder to follow than this is taken to kill. */
#define MOST_STEPS 100000
#define DEEPEST_FORK 32

struct instruction {
    uint16_t code;
    uint8_t if_true, if_false;
    uint32_t constant;
};

struct program {
    uint16_t length;
    const struct instruction *code;
};

struct trial {
    struct program program;
    uint32_t call, steps;
};

/* Unknown once it depends on the call's arguments. */
struct accumulator {
    bool known;
    uint32_t value;
};

enum branch {
    BRANCH_FALSE,
    BRANCH_TRUE,
    BRANCH_EITHER
};

/* An error of 0 would pass for success, and so for descriptor 0. */
static bool is_mild(uint32_t action)
{
    return (action & ACTION_MASK) == ACTION_ALLOW || ((action & ACTION_MASK) == ACTION_ERROR && action & ~ACTION_MASK);
}

static struct accumulator after(struct instruction instruction, struct accumulator before, uint32_t call)
{
    unsigned class = instruction.code & CLASS_MASK;
    if (instruction.code == LOAD_FIELD && instruction.constant == FIELD_NUMBER)
        return (struct accumulator){true, call};
    if (instruction.code == LOAD_FIELD && instruction.constant == FIELD_PROCESSOR)
        return (struct accumulator){true, THIS_PROCESSOR};
    before.known &= class != CLASS_LOAD && class != CLASS_ARITHMETIC && class != CLASS_TRANSFER;
    return before;
}

static enum branch branch_of(struct instruction jump, struct accumulator accumulator)
{
    if (!accumulator.known)
        return BRANCH_EITHER;
    switch (jump.code) {
    case JUMP_IF_EQUAL:
        return accumulator.value == jump.constant;
    case JUMP_IF_GREATER:
        return accumulator.value > jump.constant;
    case JUMP_IF_AT_LEAST:
        return accumulator.value >= jump.constant;
    case JUMP_IF_ANY_BIT:
        return (accumulator.value & jump.constant) != 0;
    default:
        return BRANCH_EITHER;
    }
}

static bool every_path_is_mild(struct trial *trial, size_t next, struct accumulator accumulator, unsigned depth)
{
    while (next < trial->program.length && ++trial->steps < MOST_STEPS && depth < DEEPEST_FORK) {
        struct instruction instruction = trial->program.code[next++];
        unsigned class = instruction.code & CLASS_MASK;
        if (class == CLASS_RETURN || instruction.code == DIVIDE_BY_INDEX)
            return instruction.code == RETURN_CONSTANT && is_mild(instruction.constant);
        if (instruction.code == JUMP_ALWAYS) {
            next += instruction.constant;
        } else if (class == CLASS_JUMP) {
            enum branch branch = branch_of(instruction, accumulator);
            if (branch == BRANCH_EITHER &&
                !every_path_is_mild(trial, next + instruction.if_true, accumulator, depth + 1))
                return false;
            next += branch == BRANCH_TRUE ? instruction.if_true : instruction.if_false;
        } else {
            accumulator = after(instruction, accumulator, trial->call);
        }
    }
    return false;
}

bool shim_filter_spares_marking(const void *program)
{
    static const uint16_t calls[] = {SYS_fcntl, SYS_fstat, SYS_readlinkat, SYS_geteuid, SYS_newfstatat, SYS_openat,
                                     SYS_flock, SYS_mmap,  SYS_ftruncate,  SYS_close,   SYS_getcwd};
    if (!iol_readable(NULL, program, sizeof(struct program)))
        return false;
    struct trial trial = {.program = *(const struct program *)program};
    if (!iol_readable(NULL, trial.program.code, trial.program.length * sizeof *trial.program.code))
        return false;
    for (size_t i = 0; i < sizeof calls / sizeof *calls; i++) {
        trial.call = calls[i];
        if (!every_path_is_mild(&trial, 0, (struct accumulator){0}, 0))
            return false;
    }
    return true;
}
