/* The daemon's tables, built in a child process and then broken in one way each: the checks must notice. */
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "cache/pool.h"
#include "daemon/arena/frames.h"
#include "daemon/arena/memory.h"
#include "daemon/arena/slab.h"
#include "daemon/base/loop.h"
#include "daemon/eviction/budget.h"
#include "daemon/eviction/replace.h"
#include "daemon/invariants.h"
#include "daemon/tables/buffer_refs.h"
#include "t/tap.h"

#define CACHE_BYTES (2 << 20)
#define BLOCKS 6

static struct file *file;
static struct slot *slots[BLOCKS]; /* 1 and 2 are free again, 4 is unreferenced, and 5 is a tail of one page */

static void nothing(void)
{
}

static bool assign(const struct file *any)
{
    return any != NULL;
}

static void build(void)
{
    loop_start();
    memory_start(CACHE_BYTES);
    frames_start(CACHE_BYTES, nothing);
    slab_start(CACHE_BYTES, buffers_move);
    buffers_start();
    buffer_refs_start();
    files_start(nothing);
    replace_start((struct replace_hooks){.assign = assign, .evicted = nothing});
    budget_start(CACHE_BYTES, nothing);
    if (!files_available())
        exit(1);
    file = files_add(1, 1);
    file->size = (BLOCKS - 1) * IOL_BLOCK + 100;
    file->data_version = 1;
    files_publish(file);
    for (uint32_t block = 0; block < BLOCKS; block++) {
        slots[block] = replace_admit(file, block, block == 4 ? ARRIVAL_EXPECTED : ARRIVAL_REFERENCED);
        buffers_filled(slots[block]);
    }
    replace_drop(slots[1]);
    replace_drop(slots[2]);
    buffers_reclaim();
}

static uint32_t page_of(const struct slot *slot)
{
    return tables.buffers[buffers_index(slot)].page;
}

static void cut_free_list(void)
{
    TAILQ_NEXT(slots[1], queue) = TAILQ_NEXT(slots[2], queue) = NULL;
}

static void loop_free_list(void)
{
    TAILQ_NEXT(slots[1], queue) = slots[1];
}

static void free_chunk_in_use(void)
{
    slab_free(page_of(slots[5]));
}

static void free_frame_in_use(void)
{
    frames_give(page_of(slots[0]) / (IOL_BLOCK / IOL_PAGE));
}

static void free_twice(void)
{
    free_chunk_in_use();
    free_chunk_in_use();
}

static void leak_chunk(void)
{
    slab_alloc(100);
}

static void miscount_resident_bytes(void)
{
    file->resident_bytes++;
}

static void miscount_pinned_bytes(void)
{
    file->pinned = true;
}

static void loop_hash_chain(void)
{
    tables.buffers[buffers_index(slots[0])].next = buffers_index(slots[0]);
}

static void hide_block_from_policies(void)
{
    cache_remove(policies, buffers_index(slots[0]));
}

static void cut_global_list(void)
{
    policies->blocks[buffers_index(slots[0])].global.newer = LIST_END;
}

/* The child's wait status, with what it printed. */
static int outcome(void (*damage)(void), char *said, size_t size)
{
    int ends[2], status;
    if (pipe(ends))
        exit(1);
    pid_t child = fork();
    if (child == 0) {
        dup2(ends[1], STDERR_FILENO);
        build();
        prctl(PR_SET_DUMPABLE, 0);
        damage();
        invariants_check();
        _exit(0);
    }
    close(ends[1]);
    if (waitpid(child, &status, 0) != child)
        exit(1);
    ssize_t length = read(ends[0], said, size - 1);
    said[length > 0 ? length : 0] = '\0';
    close(ends[0]);
    return status;
}

int main(void)
{
    static const struct {
        const char *name, *assertion;
        void (*damage)(void);
    } cases[] = {
        {"a free list that has lost a buffer", "census.buffers == never_used - 1", cut_free_list},
        {"a free list that runs in a circle", "census->buffers < never_used", loop_free_list},
        {"a chunk that is both free and in use", "check_chunk", free_chunk_in_use},
        {"a frame that is both free and in use", "slab_check", free_frame_in_use},
        {"a chunk that is freed twice", "slab_free", free_twice},
        {"a chunk that no buffer has", "occupied_bytes == taken_bytes", leak_chunk},
        {"a file's byte total that is off by one", "bytes == file->resident_bytes", miscount_resident_bytes},
        {"a wrong total of pinned bytes", "pinned == pinned_bytes", miscount_pinned_bytes},
        {"a hash chain that runs in a circle", "steps < never_used", loop_hash_chain},
        {"a block that the policies have lost", "managed == resident", hide_block_from_policies},
        {"a global list that is cut short", "count == list->count", cut_global_list},
    };
    char said[1024];
    if (!ok(outcome(nothing, said, sizeof said) == 0, "sound tables pass"))
        fprintf(stderr, "# %s\n", said);
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        int status = outcome(cases[i].damage, said, sizeof said);
        if (!ok(WIFSIGNALED(status) && WTERMSIG(status) == SIGABRT && strstr(said, cases[i].assertion),
                "%s trips a check", cases[i].name))
            fprintf(stderr, "# %s\n", said);
    }
    return done_testing();
}
